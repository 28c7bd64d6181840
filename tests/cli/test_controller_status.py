"""The page and the JSON of `controller status`. tests/cluster runs the command."""

import json
from pathlib import Path

from fairalloc_cli.writers.documents import print_json
from fairalloc_cli.writers.status import print_status, status_json
from fairalloc_kubernetes.controller.actions import Decision, Nominate, Reason, Standing, Wait
from fairalloc_kubernetes.controller.view import LivePod, Memory
from fairalloc_kubernetes.objects.frozen_map import EMPTY
from fairalloc_kubernetes.objects.kinds import Pod

MANUAL = Path(__file__).parents[2] / "docs/controller.md"
HELD = "Room is held for it, which other pods have yet to leave"


def gated(name, nominated=""):
    return LivePod(Pod("ml", name, "ml", EMPTY), name, gated=True, nominated=nominated)


def amounts(cpu, gibibytes, gpus):
    return {"cpu": cpu, "memory": gibibytes * 2**30, "nvidia.com/gpu": gpus}


def decision(waits=None, waiting=2, warnings=()):
    """One pod keeps the node that it was promised, and the other gets a new one."""
    kept, moved = gated("train-0", "gpu-1"), gated("train-1", "gpu-0")
    if waits is None:
        waits = [Wait([each], Reason.DRAINING, HELD) for each in (kept, moved)]
    tenants = [
        Standing("ml", {}, amounts(16, 64, 16), 0, 0.5, 0, waiting, 95.2, waits),
        Standing("web", amounts(32, 32, 32), amounts(16, 16, 16), 1, 0.5, 32, 0, 0, []),
    ]
    return Decision([Nominate(moved, "gpu-3")], Memory(), amounts(128, 512, 32), tenants, warnings)


def test_the_page_is_the_one_in_the_manual(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    print_status(decision())
    page = capsys.readouterr().out
    assert "ml      ░░░░░░░░░░░░|░░░░░░░░░░░░" in page
    assert "web     ████████████|████████████" in page
    assert f"```text\n{page}```" in MANUAL.read_text("utf-8")


def test_the_json_has_the_same(capsys):
    print_json(status_json(decision(waiting=3, warnings=["look out"])))
    status = json.loads(capsys.readouterr().out)
    assert (status["capacity"], status["warnings"]) == (amounts(128, 512, 32), ["look out"])
    assert status["tenants"][0] == {
        "name": "ml",
        "held": {},
        "fair": amounts(16, 64, 16),
        "share": 0,
        "fair_share": 0.5,
        "running": 0,
        "waiting": 3,
        "oldest_wait": 95.2,
        "can_start": 1,
        "waits": [
            {
                "reason": "Draining",
                "message": HELD,
                "pods": ["train-0", "train-1"],
                "nodes": ["gpu-1", "gpu-3"],
            }
        ],
    }


def test_a_long_queue_is_cut_short_and_a_tenants_text_stays_text(capsys):
    wait = Wait([gated(f"p{n}") for n in range(1000)], Reason.UNREADABLE, "[red]\x1b[2J")
    print_status(decision([wait], waiting=1001, warnings=["look\nout"]))
    page = " ".join(capsys.readouterr().out.split())
    assert "1 pod can start now" in page
    assert r"Unreadable: 1,000 pods (p0, p1, p2, p3, p4 and 995 more). [red]\x1b[2J" in page
    assert page.endswith(r"Warning look\nout")
