"""A real process that runs out of disk or memory, or is interrupted while it starts."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import SCRIPTS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and ulimit -v")


@pytest.fixture
def shell(example, address, tmp_path):
    """Runs scripts, two at a time, and returns the status and standard error of each."""
    environment = os.environ | {
        "PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}",
        "FAIRALLOC_SERVER": address,
        "PYTHONUNBUFFERED": "",
        "PYTHONDONTWRITEBYTECODE": "1",
        "CLUSTER": str(example),
        "DUMP": str(example.parent / "kubernetes" / "dump.yaml"),
    }

    def one(script):
        done = subprocess.run(
            ["bash", "-c", script],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=60,
        )
        return done.returncode, [x for x in done.stderr.splitlines() if not x.startswith("Warning")]

    def shell(*scripts):
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(one, scripts))

    return shell


def test_a_full_disk_is_one_line(shell):
    results = shell("fairalloc --help > /dev/full", 'fairalloc allocate "$CLUSTER" > /dev/full')
    assert results == [(1, ["Error: cannot write standard output: No space left on device"])] * 2


def test_a_short_write_is_one_line(shell):
    results = shell(
        'ulimit -f 1; PYTHONUNBUFFERED=1 fairalloc allocate "$CLUSTER" -o json > a',
        'ulimit -f 1; PYTHONUNBUFFERED=1 fairalloc plan "$DUMP" --manifests kueue > b',
    )
    assert results == [(1, ["Error: cannot write standard output: File too large"])] * 2


def test_a_memory_limit_is_enough_or_is_named(shell):
    enough, exceeded, no_threads = shell(
        'ulimit -v 1000000; FAIRALLOC_SERVER= fairalloc plan "$DUMP"',
        "ulimit -v 150000; head -c 120000000 /dev/zero | fairalloc allocate -",
        "ulimit -v 150000; fairalloc mechanisms",
    )
    assert enough == (0, [])
    assert (
        exceeded == no_threads == (1, ["Error: out of memory; raise 'ulimit -v', which is 150000"])
    )


@pytest.mark.parametrize("package", ["fairalloc_cli", "fairalloc_server"])
def test_ctrl_c_during_start_up_is_quiet(package):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda e, a: e == "import" and a[0] == "click" and signal.raise_signal(2))
from {package}.__main__ import main
main()
"""
    done = subprocess.run([sys.executable, "-c", script, "-h"], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")
