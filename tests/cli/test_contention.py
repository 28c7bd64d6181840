import csv
from itertools import islice

import pytest

from fairalloc import Agent, Client
from fairalloc_cli.experiments import contention


def test_the_gain_starts_at_nothing_and_ends_at_that_of_endless_work(run, tmp_path):
    requests = [(0.5, 0.05)] * 10 + [(0.05, 0.4)] * 2
    events = "".join(
        f"0,,{user},{task},,0,u{user},0,2,{cpu},{memory},0,0\n"
        for user, (cpu, memory) in enumerate(requests)
        for task in range(3)
    )
    run("experiment", "contention", "-", "--trials", 1, "--directory", tmp_path, stdin=events)
    assert (tmp_path / "contention.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "contention.csv").read_text().splitlines()))
    assert [float(row["welfare_gain"]) for row in rows if float(row["load"]) == 1] == [0] * 4
    assert float(rows[0]["cluster_size"]) == pytest.approx(3 * 5.1 / 6603.25)

    # DRF gives all the same share. UNB leaves the ten at 1/12, and the two fill the memory.
    cpu_of_two, memory_of_ten = 0.125 * 5862.75 / 6603.25, 0.1 * 6603.25 / 5862.75
    drf, unb = 12 / (10 + 2 * cpu_of_two), 10 / 12 + 1 - 10 / 12 * memory_of_ten
    on_cpu, on_memory = (row for row in rows[-4:] if row["groups"] == "0")
    assert float(on_cpu["drf_welfare"]) == pytest.approx(drf)
    assert float(on_cpu["welfare_gain"]) == pytest.approx(unb / drf - 1)
    assert float(on_memory["welfare_gain"]) < 0


def test_the_seed_decides_the_trees(address):
    users = [Agent(f"u{n}", {"cpu": 1 + n, "memory": 25 - n}, max_tasks=n) for n in range(1, 25)]
    with Client(address) as client:
        first, again, other = (
            list(islice(contention.measure(client, users, {"cpu": 1, "memory": 1}, 1, seed), 8))
            for seed in (7, 7, 8)
        )
    assert first == again != other
