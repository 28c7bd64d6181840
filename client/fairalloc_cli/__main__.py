"""The entry point. It starts even in a plain install, to say what is missing."""

import gc
import os
import signal
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    # First of all. As an exception, Ctrl-C would be a traceback in an import, and wait for solvers.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # failures are reported in our own words
    # A large file becomes millions of objects without cycles. At its usual pace, the collector
    # would spend a third of the run on looking through them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    from fairalloc_cli.process import memory
    from fairalloc_cli.process.extras import extras
    from fairalloc_cli.process.streams import OutputError, guard_streams

    try:
        guard_streams()
        memory.reserve_little()
        with extras("The fairalloc command"):
            from fairalloc_cli.app import app

        app(prog_name="fairalloc")
    except OutputError as error:
        sys.exit(f"Error: {error}")
    except Exception as error:
        if not memory.ran_out(error):
            raise
        sys.exit(f"Error: {memory.shortage()}")
    finally:
        gc.freeze()  # Python's last collections, of every module, are a quarter of a short run


if __name__ == "__main__":
    main()
