"""Installing the distribution in a new environment, and running it without the checkout."""

import os
import subprocess
from pathlib import Path

from tests.processes import SCRIPTS

ROOT = Path(__file__).parents[1]
LOCKED = "--constraint", ROOT / "requirements/lock.txt"
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd, env=OUTSIDE, **options):
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, **options)


def build_wheel(folder):
    run(SCRIPTS / "uv", "build", "--wheel", "--out-dir", folder, ROOT, cwd=folder, check=True)
    return next(folder.glob("*.whl"))


def install(folder, *requirements):
    """The scripts folder of a new environment. uv links packages from its cache, in a moment."""
    subprocess.run([SCRIPTS / "python", "-m", "venv", "--without-pip", folder], check=True)
    uv = [SCRIPTS / "uv", "pip", "install", "--python", folder / "bin/python"]
    done = run(*uv, *requirements, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "bin"
