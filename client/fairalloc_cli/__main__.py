"""The entry point. It starts even in a plain install, to say what is missing."""

import os

from fairalloc_cli.extras import extras


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # failures are reported in our own words
    with extras("The fairalloc command"):
        from fairalloc_cli.app import app

    app(prog_name="fairalloc")


if __name__ == "__main__":
    main()
