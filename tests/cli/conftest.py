import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from fairalloc_cli.app import app
from tests.cli.clusters import dump


@pytest.fixture
def run(address):
    """Runs the command in this process, against the shared server."""

    def run(*arguments, stdin=None, **environment):
        defaults = dict.fromkeys(["COLUMNS", "FORCE_COLOR", "TTY_COMPATIBLE"])
        env = {**defaults, "FAIRALLOC_SERVER": address, **environment}
        return CliRunner().invoke(
            app, list(map(str, arguments)), input=stdin, env=env, catch_exceptions=False
        )

    return run


@pytest.fixture
def error_of(run):
    """Runs a command that must fail with one line on standard error, and returns that line."""

    def error_of(*arguments, **keywords):
        result = run(*arguments, **keywords)
        assert result.exit_code != 0
        assert result.stdout == ""
        (line,) = result.stderr.splitlines()
        return line

    return error_of


@pytest.fixture
def example():
    return Path(__file__).parents[2] / "examples" / "cluster.yaml"


@pytest.fixture
def plan(run, tmp_path):
    """Plans a cluster's objects, and returns the JSON with its tenants and pools by name."""

    def plan(items, *flags, config=None):
        if config is not None:
            (tmp_path / "config.json").write_text(json.dumps(config))
            flags = (*flags, "--config", tmp_path / "config.json")
        result = run("plan", "-", "-o", "json", *flags, stdin=dump(items))
        assert result.exit_code == 0, result.stderr
        found = json.loads(result.stdout)
        return found | {
            key: {row["name"]: row for row in found[key]} for key in ("tenants", "pools")
        }

    return plan
