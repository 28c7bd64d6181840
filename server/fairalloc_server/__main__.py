"""The entry point of `fairalloc-server`."""

import os
import signal
import sys


def main() -> None:
    # Until the server takes the signal over, Ctrl-C ends it at once and without a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Calls already run side by side; BLAS threads would only fight them for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its lines would break a log of JSON
    try:
        from fairalloc_server.rpc.process.command import serve

        serve(prog_name="fairalloc-server")
    except ModuleNotFoundError as error:
        sys.exit(
            f"fairalloc-server needs the `server` extra, as {error.name} is missing: "
            "install fairalloc[server]"
        )


if __name__ == "__main__":
    main()
