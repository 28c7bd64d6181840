"""The distribution, installed outside the checkout as a user would.

tests/deploy/test_image.py installs it with pip.
"""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.processes import SCRIPTS, server_process

ROOT = Path(__file__).parents[1]
OLDEST = ["grpcio==1.71.2", "protobuf==5.29.0", "googleapis-common-protos==1.66.0"]


def run(*command, cwd, **options):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)


def install(folder, *requirements):
    """The scripts folder of a new environment. uv links packages from its cache, in a moment."""
    subprocess.run([SCRIPTS / "python", "-m", "venv", "--without-pip", folder], check=True)
    uv = [SCRIPTS / "uv", "pip", "install", "--python", folder / "bin/python"]
    done = run(*uv, *requirements, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "bin"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(SCRIPTS / "uv", "build", "--wheel", "--out-dir", folder, ROOT, cwd=folder, check=True)
    return next(folder.glob("*.whl"))


def test_a_plain_install_is_thin_and_names_the_extra(wheel, tmp_path):
    scripts = install(tmp_path, wheel)
    assert list(tmp_path.glob("lib/*/site-packages/fairalloc/py.typed"))
    assert not list(tmp_path.glob("lib/*/site-packages/numpy"))
    for command in ["fairalloc", "mechanisms"], ["fairalloc-server"]:
        done = run(scripts / command[0], *command[1:], cwd=tmp_path)
        assert done.returncode == 1
        assert "[server]" in done.stderr
        assert "Traceback" not in done.stderr


@pytest.mark.parametrize("extras", [[], ["numpy"]])
def test_the_sdk_passes_its_tests_on_its_oldest_dependencies(wheel, tmp_path, extras):
    scripts = install(tmp_path, wheel, *OLDEST, "pytest", *extras)
    (tmp_path / "tests").mkdir()
    for test in (ROOT / "tests/sdk").glob("test_*.py"):
        (tmp_path / "tests" / test.name).write_text(test.read_text())
    (tmp_path / "tests/conftest.py").write_text(
        "import os, pytest, fairalloc\n"
        "address = pytest.fixture(lambda: os.environ['ADDRESS'], name='address')\n"
        "client = pytest.fixture(lambda address: fairalloc.Client(address), name='client')\n"
    )
    with server_process() as server:
        environment = {**os.environ, "ADDRESS": server.address}
        done = run(scripts / "pytest", "tests", cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stdout


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_the_server_extra_installs_from_git_and_allocates(tmp_path):
    lock = ["--constraint", ROOT / "requirements/lock.txt"]
    scripts = install(tmp_path, *lock, f"fairalloc[server] @ git+file://localhost{ROOT}")
    command = [
        scripts / "fairalloc",
        "allocate",
        ROOT / "examples/cluster.yaml",
        "--output",
        "json",
    ]
    with server_process(scripts=scripts) as server:
        remote = run(*command, "--server", server.address, cwd=tmp_path, check=True)
    assert json.loads(remote.stdout)["allocation"]["social_welfare"] >= 1
    assert json.loads(run(*command, cwd=tmp_path, check=True).stdout) == json.loads(remote.stdout)
