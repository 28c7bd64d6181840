"""The controller as it is shipped: its manifests, and real processes under its service account.

def test_a_pod_is_let_go(cluster, installation):
    cluster.add_nodes(1)
    add_tenants(cluster, "ml")
    controller = installation.start("--overflow=1", config={"tenants": {"ml": {"weight": 2}}})
    cluster.create(pod("ml", "train"))
    cluster.wait_for(lambda: controller.metric("launches_total"), equals=1)
"""

import http.client
import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.cluster.daemons import LOOPBACK, WITH_PARENT, free_ports
from tests.cluster.manifests import pod

DEPLOY = Path(__file__).parents[2] / "deploy"
FAIRALLOC = Path(sys.executable).with_name("fairalloc")
HOME, NAME = "fairalloc-system", "fairalloc-controller"
GATE, MANAGED = "fairalloc/share", "fairalloc/managed"

_numbers = itertools.count()


def add_tenants(cluster, *names):
    cluster.add_namespaces(*names, labels={MANAGED: "true"})


def gates_of(document):
    return [gate["name"] for gate in document["spec"].get("schedulingGates", ())]


def gated(cluster, namespace=None):
    """The pods that have our gate."""
    return [each for each in cluster.list("Pod", namespace) if GATE in gates_of(each)]


class Installation:
    """The manifests in one cluster, and the processes that stand in for their Deployment."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.kubeconfig = None  # the service account's, once it is installed
        self.controllers = []

    def install(self, overlay="controller"):
        """Returns when new pods are gated. It leaves no pod and no tenant of its own behind."""
        cluster = self.cluster
        cluster.kubectl("apply", "--kustomize", DEPLOY / overlay)
        # KWOK would only pretend to run the Deployment's pods, and they would take room.
        cluster.delete("Deployment", NAME, HOME, propagationPolicy="Foreground")
        self.kubeconfig = cluster.kubeconfig_of(HOME, NAME)
        self._wait_for_the_gate()
        cluster.wait_for(lambda: cluster.list("Deployment", HOME), equals=[])
        return self

    def start(self, *flags, config=None, wait=True):
        """Starts `controller run`, and with `wait` returns when it leads and has made a tick.

        `config` is the file's text, or its content. The flags come last, and so override ours.
        """
        controller = Controller(self, flags, config)
        self.controllers.append(controller)
        if wait:
            controller.wait_until_leading()
        return controller

    def command(self, *arguments, kubeconfig=None):
        """Runs `fairalloc controller ...` to its end, by default under the service account."""
        line = self.command_line(*arguments, kubeconfig=kubeconfig)
        return subprocess.run(line, capture_output=True, text=True, timeout=120, **self.options())

    def command_line(self, verb, *flags, kubeconfig=None):
        kubeconfig = kubeconfig or self.kubeconfig or self.cluster.kubeconfig
        return [*WITH_PARENT, FAIRALLOC, "controller", verb, f"--kubeconfig={kubeconfig}", *flags]

    def options(self):
        """For a process that gets nothing of the user's but the source under test."""
        source = {key: os.environ[key] for key in ("PYTHONPATH",) if key in os.environ}
        environment = self.cluster.daemons.environment | source
        return {"cwd": self.cluster.folder, "env": environment, "stdin": subprocess.DEVNULL}

    def logs(self):
        return "\n".join(f"{each.name}:\n{each.log()[-8000:]}" for each in self.controllers)

    def close(self):
        for controller in self.controllers:
            controller.kill()

    def _wait_for_the_gate(self):
        cluster = self.cluster
        path = cluster.resource("Pod").path(namespace="default")

        def gates():
            return gates_of(cluster.request("POST", path, pod("default", "trial"), dryRun="All"))

        cluster.patch("Namespace", "default", body={"metadata": {"labels": {MANAGED: "true"}}})
        try:
            cluster.wait_for(gates, equals=[GATE])
        finally:
            cluster.patch("Namespace", "default", body={"metadata": {"labels": {MANAGED: None}}})
        cluster.wait_for(gates, equals=[])


class Controller:
    """One process of `fairalloc controller run`."""

    def __init__(self, installation, flags, config):
        self.cluster = cluster = installation.cluster
        self.name = f"controller-{next(_numbers)}"
        self.config = cluster.folder / f"{self.name}.yaml"
        self.configure(config or {})
        (self.port,) = free_ports(1)
        self._log = cluster.folder / f"{self.name}.log"
        ours = f"--config={self.config}", f"--metrics-address={LOOPBACK}:{self.port}"
        line = installation.command_line("run", *ours, *flags)
        with self._log.open("w") as log:
            self.process = subprocess.Popen(line, stdout=log, stderr=log, **installation.options())

    def configure(self, config):
        """Replaces the config file in one step, as a kubelet does."""
        draft = self.config.with_suffix(".draft")
        draft.write_text(config if isinstance(config, str) else json.dumps(config))
        draft.replace(self.config)

    def log(self):
        return self._log.read_text(errors="replace")

    def get(self, path):
        """The status and text of /metrics, /healthz or /readyz; 0 and "" while nothing listens."""
        connection = http.client.HTTPConnection(LOOPBACK, self.port, timeout=30)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except ConnectionError:
            return 0, ""
        finally:
            connection.close()

    def metric(self, name, **labels):
        """The value of fairalloc_controller_`name`, or None."""
        for family in text_string_to_metric_families(self.get("/metrics")[1]):
            for sample in family.samples:
                if (sample.name, sample.labels) == (f"fairalloc_controller_{name}", labels):
                    return sample.value
        return None

    def wait_until_leading(self, seconds=60):
        def has_led():
            assert self.process.poll() is None, f"{self.name} ended:\n{self.log()}"
            return self.metric("is_leader") and self.metric("last_tick_timestamp_seconds")

        self.cluster.wait_for(has_led, seconds=seconds)

    def catch_up(self):
        """Returns when a whole tick has acted on every change to a pod so far.

        So a test can say that something did not happen. Pods are watched in order, and a gated
        one outside the tenants is let go at once. The second shows that the first's tick is over.
        """
        cluster = self.cluster
        spec = {"schedulingGates": [{"name": GATE}], "schedulerName": "nobody"}
        for _ in range(2):
            name = f"marker-{next(_numbers)}"
            cluster.create(pod("default", name, cpu=0, memory=0, **spec))
            cluster.wait_for(lambda n=name: gates_of(cluster.get("Pod", n, "default")), equals=[])
            cluster.delete("Pod", name, "default")

    def stop(self):
        """Ends it as a kubelet would, and returns its exit code."""
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)
