"""Bytes to text. Every reader gets its input here, so all take the same encodings."""

import codecs
import gzip
import io
import json
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from fairalloc_files.errors import InputError
from fairalloc_files.foreign import refuse_foreign_bytes, refuse_foreign_text

MIB = 1 << 20
_MAX_BYTES = 128 * MIB
_MAX_LINE = MIB  # characters
_PIECE = MIB // 4  # bytes
_MAX_GZIP_RATIO = 200  # deflate can reach 1,000, but real data stays far below that
_ALWAYS_UNZIPPED = 16 * MIB

_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARK = "\N{BYTE ORDER MARK}"
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_NOT_UNICODE = "this is not UTF-8 or UTF-16 text; save the file as UTF-8"


def read_text(path: str, encoding: str | None = None) -> str:
    """A whole file, or standard input for "-". `encoding` is for one that is not Unicode."""
    data = bytearray()
    for block in _blocks(path):
        data += block
        if len(data) > _MAX_BYTES:
            raise InputError(path, f"this is larger than the limit of {_MAX_BYTES // MIB:,} MiB")
    # A tool that adds a byte-order mark may not notice that there is one already.
    return _decode(path, bytes(data), encoding).lstrip(_BYTE_ORDER_MARK)


def read_pieces(path: str) -> Iterator[str]:
    """A file of any length, of which only ASCII matters: any code page will do."""
    blocks = _blocks(path)
    first = next(blocks, b"")
    form = _unicode_form(first)
    is_wide = not form.startswith("utf-8")
    decoder = codecs.getincrementaldecoder(form)("strict" if is_wide else "replace")
    line = 1
    for block in chain([first], blocks, [b""]):
        try:
            piece = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
            raise _damaged(path, form, line) from None
        line += piece.count("\n") if is_wide else 0
        yield piece.replace(_BYTE_ORDER_MARK, "")  # files that were joined may each have one


def read_lines(path: str) -> Iterator[str]:
    """The lines of a file of any length, unzipped and decoded as they are read."""
    with _opened(path) as source:
        stream: Any = io.BufferedReader(source)
        if stream.peek(2).startswith(_GZIP_MAGIC):
            stream = gzip.GzipFile(fileobj=stream)
        with io.TextIOWrapper(stream, _unicode_form(stream.peek(4)), "surrogateescape") as text:
            for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE), ""), start=1):
                if len(line) == _MAX_LINE:
                    raise InputError(path, "this line is too long", number)
                if not line.isascii() and _UNDECODED_BYTE.search(line):
                    raise InputError(path, _NOT_UNICODE, number)
                yield line


def suffix_of(path: str) -> str:
    """Such as ".csv", for both A.CSV and a.csv.gz."""
    return Path(path.lower().removesuffix(".gz")).suffix


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    if path == "-" and sys.stdin is None:
        raise InputError(path, "it is closed")
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as stream:
            yield stream
    except UnicodeError:
        raise InputError(path, _NOT_UNICODE) from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(path, "the gzip data is damaged or cut short") from None
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None


def _blocks(path: str) -> Iterator[bytes]:
    """A file's content, unzipped if need be."""
    with _opened(path) as source:
        packed = _Input(source)
        stream: Any = gzip.GzipFile(fileobj=packed) if packed.is_gzip else packed
        size = 0
        while block := stream.read(_PIECE):
            if not size:
                refuse_foreign_bytes(path, block)
                start = block.decode(_unicode_form(block), "replace")
                refuse_foreign_text(path, start.lstrip(_BYTE_ORDER_MARK))
            size += len(block)
            if size > max(_MAX_GZIP_RATIO * packed.size, _ALWAYS_UNZIPPED):
                problem = f"the gzip data expands more than {_MAX_GZIP_RATIO} times"
                raise InputError(path, f"{problem}; unzip it to read it")
            yield block


class _Input(io.RawIOBase):
    """Looks at the start and counts the bytes, as a pipe can neither go back nor tell its size."""

    def __init__(self, source: BinaryIO) -> None:
        start = source.read(_PIECE)
        self.is_gzip = start.startswith(_GZIP_MAGIC)
        self.size = len(start)  # so far
        self._start, self._source = io.BytesIO(start), source

    def read(self, size: int = -1) -> bytes:
        start = self._start.read(size)
        rest = self._source.read(size - len(start))
        self.size += len(rest)
        return start + rest


def _damaged(path: str, form: str, line: int) -> InputError:
    return InputError(path, f"this starts as {form.upper()} text, but is damaged", line)


def _unicode_form(data: bytes) -> str:
    """UTF-8, -16 or -32, by the byte-order mark or the zero bytes. It needs an ASCII start."""
    return json.detect_encoding(data[:4])


def _decode(path: str, data: bytes, code_page: str | None) -> str:
    form = _unicode_form(data)
    try:
        return data.decode(form)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(form, "replace").count("\n") + 1
    if form != "utf-8":
        raise _damaged(path, form, line)
    if code_page is None:
        advice = "or give its code page, such as --encoding cp1252"
        raise InputError(path, f"{_NOT_UNICODE}, {advice}", line)
    try:
        return data.decode(code_page)
    except UnicodeError:
        raise InputError(path, f"this is neither UTF-8 nor {code_page} text", line) from None
