"""Formats that no reader takes, known by how they start, so that an error can name them."""

import re

from fairalloc_files.errors import InputError

_CONVERT = "convert it to YAML, JSON or CSV"
_BINARY = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the sheet as CSV",
    (b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"BZh91AY&SY", b"7z\xbc\xaf"): (
        "compressed, but not with gzip; unpack it first"
    ),
    (b"%PDF-",): f"a PDF; {_CONVERT}",
    (b"PAR1\x15",): f"Parquet; {_CONVERT}",
    (b"SQLite format 3\0",): f"an SQLite database; {_CONVERT}",
    (b"{\\rtf",): "rich text (RTF); save it as plain text",
    (b"\x89PNG", b"\xff\xd8\xff"): "a picture, not text",
}
_OPENING = 4096  # characters
_TEXT = {
    "HTML": re.compile(r"\A\s*<(!doctype html|html|table)[\s>]", re.IGNORECASE),
    # A tag alone is not enough: a sheet's title may be <draft>.
    "XML": re.compile(r"\A\s*<(\?xml|!--|[\w:.-]+[^<>]*(/>|>[^<,;|]*<[\w/!]))"),
    "TOML or INI": re.compile(r'^\[\[?[\w.-]+\]\]?[\r\n]+[\w"./-]+ *=', re.MULTILINE),
}


def refuse_foreign_bytes(path: str, start: bytes) -> None:
    for magics, problem in _BINARY.items():
        if start.startswith(magics):
            raise InputError(path, f"this is {problem}")


def refuse_foreign_text(path: str, text: str) -> None:
    for name, pattern in _TEXT.items():
        if pattern.search(text, 0, _OPENING):
            raise InputError(path, f"this is {name}; {_CONVERT}")
