"""Servers that can be killed and brought back, set up as in docker-compose.yml."""

import signal
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml

from tests.processes import server_process

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
DRAIN_SECONDS = COMPOSE["services"]["server"]["environment"]["FAIRALLOC_DRAIN_SECONDS"]


class Replica:
    def __init__(self, stack, address, drain):
        self._drain = drain
        self._stack = stack
        self.address = address
        self.start()

    def start(self):
        self._server = self._stack.enter_context(
            server_process("--address", self.address, "--drain-seconds", self._drain)
        )
        self._stack.callback(self.kill)  # Sooner than a drain.
        self.address = self._server.address

    def kill(self):
        self._server.process.kill()
        self._server.process.wait()

    def hang(self):
        self._server.process.send_signal(signal.SIGSTOP)

    def stop(self):
        """The wait is shorter than the grace period, which a health watch must not use up."""
        self._server.process.terminate()
        assert self._server.process.wait(15) == 0

    def calls(self):
        return len(self._server.log("call"))

    def wait_for_calls(self, count=20):
        self._server.wait_for("call", self.calls() + count)


@contextmanager
def replicas(*addresses, drain=DRAIN_SECONDS):
    with ExitStack() as stack:
        yield [Replica(stack, address, drain) for address in addresses]
