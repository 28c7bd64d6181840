"""Files that would take all of the memory, or of the stack."""

import gzip

import pytest

from fairalloc_files.documents import read_documents
from fairalloc_files.errors import InputError
from fairalloc_files.text import MIB, read_lines, read_text

LAUGHS = "a0: &a0 [x]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{', '.join([f'*a{level}'] * 9)}]\n" for level in range(30)
)
REFUSED = {
    "nested aliases": (LAUGHS, "aliases make the file"),
    "one long alias": (f"agents: [&a {{name: {'x' * 10**5}}}{', *a' * 10**4}]", "aliases make"),
    "deep YAML": ("- " * 10**5, "nested too deeply"),
    "deep JSON": ('{"a":' * 10**5, "nested too deeply"),
    "gzip": (gzip.compress(b" " * MIB) * 64, "the gzip data expands"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_that_expands_is_refused(error_of, case):
    content, problem = REFUSED[case]
    assert problem in error_of("allocate", "-", stdin=content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_is_on_the_text(tmp_path, monkeypatch, pack):
    path = tmp_path / "large"
    path.write_bytes(pack(b"x" * (MIB + 1)))
    monkeypatch.setattr("fairalloc_files.text._MAX_BYTES", MIB + 1)
    assert len(read_text(str(path))) == MIB + 1
    monkeypatch.setattr("fairalloc_files.text._MAX_BYTES", MIB)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read_text(str(path))


def test_a_streamed_file_has_a_limit_on_each_line(tmp_path):
    path = tmp_path / "trace.gz"
    path.write_bytes(gzip.compress(b"short\n" + b"x" * 2 * MIB))
    with pytest.raises(InputError, match=":2: this line is too long"):
        list(read_lines(str(path)))


@pytest.mark.parametrize("text", ["a: 1\n---\n---\nb: 2\n", '{"a": 1}\n\n\n{"b": 2}'])
def test_a_dump_may_hold_several_documents(tmp_path, text):
    path = tmp_path / "dump"
    path.write_text(text)
    found = [(tree.first_line, tree.root.items) for tree in read_documents(str(path), None)]
    assert found == [(1, [("a", "1")]), (4, [("b", "2")])]
