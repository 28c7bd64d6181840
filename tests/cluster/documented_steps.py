"""Runs the steps of "Apply a plan" as the manual prints them."""

import json
import os
import re
import shlex
import sys
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs/quotas.md"


def plan_and_apply(cluster, server, target, config=None):
    """Leaves dump.json and plan.yaml in the cluster's folder, and returns the plan's warnings."""
    section = MANUAL.read_text().partition("## Apply a plan")[2]
    steps = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]
    kinds = re.search(rf"^\| `{target}` \| `(.*?)`", section, re.MULTILINE)[1]
    steps = re.sub(r"^KINDS=\S+", f"KINDS={kinds}", steps, flags=re.MULTILINE)
    steps = steps.replace("--manifests resource-quota", f"--manifests {target}")

    (cluster.folder / "config.yaml").write_text(json.dumps(config or {}))
    command = [
        "env",
        f"PYTHONPATH={os.environ.get('PYTHONPATH', '')}",
        f"FAIRALLOC_SERVER={server}",
        *(sys.executable, "-m", "fairalloc_cli"),
    ]
    run = f'{shlex.join(command)} "$@" 2> warnings || {{ cat warnings >&2; exit 1; }}'
    cluster.shell(f"fairalloc() {{ {run}; }}\n{steps}")
    return (cluster.folder / "warnings").read_text()
