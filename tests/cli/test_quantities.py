import math

import pytest

from fairalloc_files.quantities import parse_quantity


@pytest.mark.parametrize(
    ("text", "value", "suffix"),
    [
        ("1e3", 1000, ""),
        ("010", 10, ""),
        ("1E", 1e18, "E"),
        ("300m", 0.3, "m"),
        ("1.5Ki", 1536, "Ki"),
        ("Infinity", math.inf, ""),
        (".inf", math.inf, ""),
    ],
)
def test_values(text, value, suffix):
    assert parse_quantity(text) == (value, suffix)


@pytest.mark.parametrize(
    ("text", "meant"),
    [("6GiB", "6Gi"), ("500mi", "500Mi"), ("2K", "2k"), ("5mb", "5M"), ("4 Gi", "4Gi")],
)
def test_a_slip_gets_the_right_spelling(text, meant):
    with pytest.raises(ValueError, match=rf"did you mean {meant}\?"):
        parse_quantity(text)


def test_agrees_with_kubernetes(shared_data):
    def value_of(text):
        try:
            return parse_quantity(text).value
        except ValueError:
            return "invalid"

    _, *lines = (shared_data / "kubernetes" / "quantities.tsv").read_text().splitlines()
    for text, _, exact, _ in (line.split("\t") for line in lines):
        assert value_of(text) == (exact if exact == "invalid" else float(exact)), text
