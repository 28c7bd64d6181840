"""What shows only in a process of its own: imports, the embedded server, pipes and locales."""

import os
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest


def launch(*arguments, without=(), stdout=subprocess.PIPE, **environment):
    """Runs the entry point as though the packages in `without` were not installed."""
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({without!r}));"
        "from fairalloc_cli.__main__ import main; main()"
    )
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env={**os.environ, "FAIRALLOC_SERVER": "", **environment},
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        timeout=60,
    )


@pytest.fixture
def dead_address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_the_embedded_server_is_silent_and_ignores_proxies(example, dead_address):
    proxy = {"grpc_proxy": f"http://{dead_address}", "no_grpc_proxy": "", "no_proxy": ""}
    result = launch("allocate", example, "--mechanism", "hybrid", **proxy)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("Allocated by hybrid, which chose unb")


@pytest.mark.parametrize("command", [[], ["evaluate"], ["experiment"], ["rank"]])
def test_help_needs_neither_numpy_nor_matplotlib_nor_the_server(command):
    result = launch(*command, "--help", without=("numpy", "matplotlib", "fairalloc_server"))
    assert result.returncode == 0
    assert result.stdout.startswith(" ".join(["Usage: fairalloc", *command]))


def test_only_drawing_needs_the_plot_extra(example, address, tmp_path):
    def without_matplotlib(*arguments):
        return launch(*arguments, "--server", address, without=("matplotlib",))

    assert without_matplotlib("evaluate", example).returncode == 0
    for result in (
        without_matplotlib("evaluate", example, "--plot", tmp_path / "plot.png"),
        without_matplotlib("experiment", "random", "--directory", tmp_path),
    ):
        assert (result.returncode, result.stdout) == (1, "")
        (line,) = result.stderr.splitlines()
        assert "fairalloc[plot]" in line


@pytest.mark.parametrize("package", ["click", "rich", "yaml", "numpy", "prometheus_client"])
def test_a_plain_install_names_the_extra(package):
    result = launch("mechanisms", without=(package,))
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "fairalloc[server]" in line


@pytest.mark.parametrize("output", ["table", "json"])
def test_a_closed_pipe_is_quiet(example, address, output):
    reader, writer = os.pipe()
    os.close(reader)
    result = launch("allocate", example, "--server", address, "-o", output, stdout=writer)
    os.close(writer)
    assert result.stderr == ""


def test_an_ascii_locale_gets_ascii_bars(example, address):
    result = launch("allocate", example, "--server", address, PYTHONIOENCODING="ascii")
    assert "#" * 24 in result.stdout


def test_an_unreachable_server_is_named(error_of, dead_address):
    assert f"{dead_address} is unavailable" in error_of("mechanisms", "--server", dead_address)


def test_version(run):
    assert run("--version").stdout == f"fairalloc {version('fairalloc')}\n"
