"""Seeded fuzzing: a reader returns a value or an InputError, and numbers keep their meaning."""

import random
from collections import Counter
from pathlib import Path

import pytest

from fairalloc import Agent, Instance
from fairalloc_cli.readers.instance import read_instance
from fairalloc_cli.readers.policy import read_policy
from fairalloc_cli.readers.proposal import read_proposal
from fairalloc_files.decimals import with_point
from fairalloc_files.errors import InputError
from fairalloc_files.formulas import escape_formula, unescape_formula
from fairalloc_files.quantities import SCALES, Quantity, parse_quantity

RELEASED = Path(__file__).parent / "released"
TOKENS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#&'*,-.:;[]{|}~\xff"),
    *b"--- <<: *web &web !!x null true 1e999 nan Gi \\ud800 \\0 \xef\xbb\xbf 99999999999".split(),
]


def read_sheet(path):
    return read_instance(path, {"cpu": Quantity(9), "memory": Quantity(9)})


def read_tasks(path):
    return read_proposal(path, Instance({"cpu": 1}, [Agent("a"), Agent("b")]))


SAMPLES = {
    "yaml": (read_instance, (RELEASED / "instance.yaml").read_bytes()),
    "json": (read_instance, (RELEASED / "instance.json").read_bytes()),
    "csv": (read_sheet, (RELEASED / "instance.csv").read_bytes()),
    "policy": (read_policy, (RELEASED / "policy.yaml").read_bytes()),
    "tuning": (read_policy, (RELEASED / "tuning.json").read_bytes()),
    "proposal csv": (read_tasks, b"agent,tasks,cpu\na,1.5,3\nb,2,4\n"),
    "proposal yaml": (read_tasks, b"{name: today, tasks: [1, 2], whole_tasks: true}"),
}


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        start, source = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        patch = rng.choice([b"", rng.choice(TOKENS), data[source : source + rng.randrange(20)]])
        data = data[:start] + patch + data[start + rng.randrange(4) :]
    return data


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, sample):
    (read, data), rng, path = SAMPLES[sample], random.Random(sample), tmp_path / "file"
    outcomes = Counter()
    for _ in range(500):
        path.write_bytes(mutated(data, rng))
        try:
            read(str(path))
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
    assert outcomes.keys() == {"read", "refused"}


@pytest.mark.parametrize(("mark", "grouper"), [".,", ",.", ", ", ".'", (",", ""), (".", "")])
def test_a_number_is_never_misread(mark, grouper):
    rng = random.Random(0)
    for _ in range(2000):
        value, digits = rng.random() * 10 ** rng.randrange(9), rng.randrange(5)
        suffix = "" if grouper == "." else rng.choice(list(SCALES))  # 1.024Mi has decimals
        cell = f"{value:,.{digits}f}".translate({ord("."): mark, ord(","): grouper}) + suffix
        expected = parse_quantity(f"{value:.{digits}f}{suffix}")
        assert parse_quantity(with_point(cell, mark)) == expected, cell
        try:
            unaided = with_point(cell, None)
        except ValueError:
            continue
        assert parse_quantity(unaided) == expected, cell


def test_the_guard_against_formulas_can_be_undone():
    rng = random.Random(0)
    for _ in range(1000):
        name = "".join(rng.choices("'=+-@\ta ", k=rng.randrange(5)))
        assert not escape_formula(name).startswith(tuple("=+-@\t"))
        assert unescape_formula(escape_formula(name)) == name
