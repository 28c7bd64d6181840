"""`fairalloc-server` as a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

SCRIPTS = Path(sys.executable).parent


@dataclass
class ServerProcess:
    process: subprocess.Popen
    log_file: Path

    def log(self, event):
        lines = self.log_file.read_text().split("\n")[:-1]
        return [entry for entry in map(json.loads, lines) if entry["event"] == event]

    def wait_for(self, event, count=1):
        deadline = time.monotonic() + 30
        while len(found := self.log(event)) < count:
            assert self.process.poll() is None, self.log_file.read_text()
            assert time.monotonic() < deadline, f"no {event} in the log"
            time.sleep(0.02)
        return found

    @property
    def address(self):
        return self.wait_for("listening")[0]["address"]


@contextmanager
def server_process(*flags, scripts=SCRIPTS, env=None):
    with tempfile.NamedTemporaryFile() as log:
        command = [scripts / "fairalloc-server", "--address", "127.0.0.1:0", *map(str, flags)]
        with subprocess.Popen(command, stderr=log, env=env) as process:
            try:
                server = ServerProcess(process, Path(log.name))
                server.wait_for("listening")
                yield server
            finally:
                process.terminate()
