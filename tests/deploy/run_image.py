"""`make test-image`: build the Dockerfile, run the image as its own user, call it and stop it."""

import json
import math
import shutil
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path

import psutil

from fairalloc import Agent, Client, Instance
from tests.deploy.replicas import ROOT
from tests.processes import ServerProcess

NAME = f"fairalloc-test-{uuid.uuid4().hex[:8]}"  # of both the image and the container


def run(*command, seconds=90):
    return subprocess.check_output(command, text=True, timeout=seconds).strip()


def works(tool):
    """Docker's command is often there without its daemon."""
    if not shutil.which(tool):
        return False
    return subprocess.run([tool, "info"], capture_output=True, timeout=60).returncode == 0


class Engine:
    """Docker or Podman."""

    def __init__(self, tool, stack):
        self._tool = tool
        run(tool, "create", "--name", NAME, "--publish", "127.0.0.1::50051", NAME)
        stack.callback(run, tool, "rm", "--force", NAME)
        self.serve = [tool, "start", "--attach", NAME]

    def address(self, _listening):
        return run(self._tool, "port", NAME, "50051")

    def inside(self, _listening, *command):
        return run(self._tool, "exec", NAME, *command)

    def stop(self, _process):
        run(self._tool, "stop", NAME)


class Buildah:
    """Buildah runs one command at a time, as the image's user, here on the host's network."""

    def __init__(self, tool, stack):
        run(tool, "from", "--pull-never", "--name", NAME, NAME)
        stack.callback(run, tool, "rm", NAME)
        image = json.loads(run(tool, "inspect", "--type", "image", NAME))
        self.serve = self._command("127.0.0.1:0", *image["OCIv1"]["config"]["Entrypoint"])

    def _command(self, address, *command):
        setting = f"FAIRALLOC_ADDRESS={address}"
        return ["buildah", "run", "--network", "host", "--env", setting, NAME, "--", *command]

    def address(self, listening):
        return listening

    def inside(self, listening, *command):
        return run(*self._command(listening, *command))

    def stop(self, process):
        """Buildah would answer SIGTERM by killing the server, so signal the server itself."""
        if process.poll() is None:
            for child in psutil.Process(process.pid).children(recursive=True):
                if child.name().startswith("fairalloc"):  # Linux cuts a name at 15 bytes.
                    child.terminate()


def check(container, server):
    user = container.inside(server.address, "id", "-u")
    assert user == "65534", f"the image runs as user {user}"
    container.inside(server.address, "fairalloc-server", "--check")
    agents = [Agent("a", {"cpu": 1, "memory": 4}), Agent("b", {"cpu": 3, "memory": 1})]
    with Client(container.address(server.address)) as client:
        tasks = client.allocate(Instance({"cpu": 9, "memory": 18}, agents)).tasks
    assert math.dist(tasks, (3, 2)) < 1e-9, f"a wrong answer: {tasks}"


def main(base=None):
    tool = next(filter(works, ["docker", "podman", "buildah"]), None)
    if not tool:
        sys.exit("test-image needs a working docker, podman or buildah")
    flags = ["--build-arg", f"BASE={base}"] if base else []
    if tool != "docker":
        flags += ["--format", "docker"]  # Their own format has no HEALTHCHECK.
    subprocess.run([tool, "build", *flags, "--tag", NAME, ROOT], check=True, timeout=1800)
    with ExitStack() as stack:
        stack.callback(run, tool, "rmi", NAME)
        container = (Buildah if tool == "buildah" else Engine)(tool, stack)
        log_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log")
        stack.callback(lambda: print(log_file.read_text(), end=""))
        with log_file.open("w") as log:
            process = subprocess.Popen(container.serve, stdin=subprocess.DEVNULL, stderr=log)
        try:
            check(container, ServerProcess(process, log_file))
        finally:
            container.stop(process)
            status = process.wait(30)
        assert status == 0, f"the server stopped with status {status}"
    print(f"With {tool}, the image was built, was healthy, answered rightly and stopped cleanly.")


if __name__ == "__main__":
    main(*sys.argv[1:])
