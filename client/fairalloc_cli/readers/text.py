"""Bytes to text. Every reader gets its input here, so all take the same encodings."""

import gzip
import io
import json
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from fairalloc_cli.readers.errors import InputError

_GZIP_MAGIC = b"\x1f\x8b"
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
# Which code page a file is in can only be guessed, and a wrong guess would rename an agent.
_NOT_UNICODE = "this is not UTF-8 or UTF-16 text; save the file as UTF-8"


def read_lines(path: str) -> Iterator[str]:
    """The lines of a file, or of standard input for "-", unzipped and decoded as they are read."""
    try:
        with _open_text(path) as text:
            for number, line in enumerate(text, start=1):
                if not line.isascii() and _UNDECODED_BYTE.search(line):
                    raise InputError(path, _NOT_UNICODE, number)
                yield line
    except UnicodeError:
        raise InputError(path, _NOT_UNICODE) from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(path, "the gzip data is damaged or cut short") from None
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None


@contextmanager
def _open_text(path: str) -> Iterator[io.TextIOWrapper]:
    source: Any
    with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as source:
        stream: Any = io.BufferedReader(source)
        if stream.peek(2).startswith(_GZIP_MAGIC):
            stream = gzip.GzipFile(fileobj=stream)
        # JSON's rule suits any text that starts in ASCII: a byte-order mark, or where zeros fall.
        encoding = json.detect_encoding(stream.peek(4)[:4])
        with io.TextIOWrapper(stream, encoding, errors="surrogateescape") as text:
            yield text
