"""The real Envoy, on the shipped configuration with only its addresses changed."""

import json
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import yaml

from tests.deploy.replicas import COMPOSE, ROOT
from tests.processes import SCRIPTS

FOLDER = ROOT / "deploy/envoy"
open_url = build_opener(ProxyHandler({})).open


def _socket(address):
    host, _, port = address.rpartition(":")
    return {"socket_address": {"address": host, "port_value": int(port)}}


def _configuration(servers, manager_settings):
    config = yaml.safe_load((FOLDER / "envoy.yaml").read_text())
    (listener,) = config["static_resources"]["listeners"]
    (cluster,) = config["static_resources"]["clusters"]
    (endpoints,) = cluster["load_assignment"]["endpoints"]
    config["admin"]["address"] = listener["address"] = _socket("127.0.0.1:0")
    endpoints["lb_endpoints"] = [{"endpoint": {"address": _socket(each)}} for each in servers]
    listener["filter_chains"][0]["filters"][0]["typed_config"].update(manager_settings)
    return config


def _wait_until_ready(process, admin_file):
    deadline = time.monotonic() + 30
    while True:
        assert process.poll() is None, "Envoy has exited"
        assert time.monotonic() < deadline, "Envoy is not ready"
        if admin_file.exists() and (admin := admin_file.read_text()):
            with open_url(f"http://{admin}/server_info", timeout=10) as response:
                if json.load(response)["state"] == "LIVE":
                    return admin
        time.sleep(0.05)


@contextmanager
def envoy(servers, **manager_settings):
    """Yields the address of an Envoy in front of `servers`."""
    with tempfile.TemporaryDirectory() as folder:
        config_file, admin_file = Path(folder, "envoy.json"), Path(folder, "admin")
        config_file.write_text(json.dumps(_configuration(servers, manager_settings)))
        _, *flags = COMPOSE["services"]["envoy"]["entrypoint"]
        flags[flags.index("envoy.yaml")] = config_file
        command = [SCRIPTS / "envoy", *flags, "--admin-address-path", admin_file]
        with subprocess.Popen([*command, "--concurrency", "2"], cwd=FOLDER) as process:
            try:
                admin = _wait_until_ready(process, admin_file)
                with open_url(f"http://{admin}/listeners", timeout=10) as response:
                    yield response.read().decode().strip().removeprefix("fairalloc::")
            finally:
                process.kill()
