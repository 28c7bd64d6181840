"""The processes of one control plane, with their folder, logs and ports."""

import contextlib
import os
import shutil
import socket
import subprocess

LOOPBACK = "127.0.0.1"
# On Linux, this ends a process with its parent, even if that is killed outright.
WITH_PARENT = ["setpriv", "--pdeathsig=KILL"] if shutil.which("setpriv") else []


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


class Daemons:
    def __init__(self, folder):
        self.folder = folder
        # Nothing of the user's gets in: no kubeconfig, no proxy, no settings in a home folder.
        self.environment = {"HOME": str(folder), "PATH": os.environ["PATH"]}
        self._running = {}

    def start(self, program, *flags, **environment):
        with self._log(program.name).open("a") as log:
            self._running[program.name] = subprocess.Popen(
                [*WITH_PARENT, program, *flags],
                cwd=self.folder,
                env=self.environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def stop(self, name):
        process = self._running.pop(name)
        process.kill()
        process.wait()

    def close(self):
        for name in reversed(list(self._running)):
            self.stop(name)

    def check(self):
        """Raises if one has ended by itself."""
        for name, process in self._running.items():
            if process.poll() is not None:
                raise RuntimeError(f"{name} ended with {process.returncode}:\n{self.tail(name)}")

    def tail(self, name):
        return self._log(name).read_text(errors="replace")[-3000:]

    def _log(self, name):
        return self.folder / f"{name}.log"
