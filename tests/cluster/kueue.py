"""Installs and starts Kueue, with its webhooks on loopback."""

import base64
import json

import yaml

from tests.cluster.daemons import LOOPBACK, free_ports
from tests.cluster.manifests import manifest
from tests.cluster.programs import built

NAMESPACE = "kueue-system"
# The resources of Kueue's own webhooks, and those that each integration adds.
OWN_RESOURCES = {"clusterqueues", "cohorts", "resourceflavors", "workloads"}
INTEGRATIONS = {
    "batch/job": "jobs",
    "pod": "pods",
    "deployment": "deployments",
    "statefulset": "statefulsets",
}
OUTSIDE_SYSTEM = {
    "matchExpressions": [
        {
            "key": "kubernetes.io/metadata.name",
            "operator": "NotIn",
            "values": ["kube-system", NAMESPACE],
        }
    ]
}


def start_kueue(cluster, settings):
    """`settings` replace top-level fields of Kueue's Configuration."""
    programs = built("kueue")
    webhook_port, health_port = free_ports(2)
    configuration = {
        "apiVersion": "config.kueue.x-k8s.io/v1beta2",
        "kind": "Configuration",
        "namespace": NAMESPACE,
        "health": {"healthProbeBindAddress": f"{LOOPBACK}:{health_port}"},
        "metrics": {"bindAddress": "0"},
        "webhook": {"host": LOOPBACK, "port": webhook_port, "certDir": str(cluster.folder)},
        "leaderElection": {"leaderElect": False},
        "clientConnection": {"qps": 2000, "burst": 4000},
        "integrations": {"frameworks": ["batch/job"]},
    } | settings
    configuration["featureGates"] = {"VisibilityOnDemand": False} | settings.get("featureGates", {})
    file = cluster.folder / "kueue.json"
    file.write_text(json.dumps(configuration))

    url = f"https://{LOOPBACK}:{webhook_port}"
    cluster.create(manifest("v1", "Namespace", NAMESPACE), *rotated_objects())
    cluster.create(*(definition(path, url) for path in sorted(programs.glob("crds/*.yaml"))))
    authority = base64.b64encode(cluster.authority.read_bytes()).decode()
    frameworks = configuration["integrations"]["frameworks"]
    resources = OWN_RESOURCES | {INTEGRATIONS[name] for name in frameworks}
    for hooks in yaml.safe_load_all((programs / "webhooks.yaml").read_text()):
        hooks["webhooks"] = [
            by_url(hook, url, authority)
            for hook in hooks["webhooks"]
            if resources.intersection(hook["rules"][0]["resources"])
        ]
        cluster.create(hooks)

    cluster.daemons.start(
        programs / "kueue", f"--config={file}", KUBECONFIG=str(cluster.kubeconfig)
    )
    flavor = manifest("kueue.x-k8s.io/v1beta2", "ResourceFlavor", "probe")
    path = "/apis/kueue.x-k8s.io/v1beta2/resourceflavors"
    cluster.wait_until_served("POST", path, flavor, dryRun="All")


def rotated_objects():
    """Kueue's certificate rotation waits until it has filled these, which nothing then uses.

    It stays on because Kueue otherwise reads certificates from /etc.
    """
    version = "admissionregistration.k8s.io/v1"
    return [
        manifest("v1", "Secret", "kueue-webhook-server-cert", NAMESPACE),
        manifest(version, "MutatingWebhookConfiguration", "kueue-mutating-webhook-configuration"),
        manifest(
            version, "ValidatingWebhookConfiguration", "kueue-validating-webhook-configuration"
        ),
    ]


def definition(path, url):
    """A CRD with one version. Its conversion webhook is never called, but the rotation wants it."""
    crd = yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    crd["spec"]["versions"] = [each for each in crd["spec"]["versions"] if each["storage"]]
    webhook = {"conversionReviewVersions": ["v1"], "clientConfig": {"url": f"{url}/convert"}}
    crd["spec"]["conversion"] = {"strategy": "Webhook", "webhook": webhook}
    return crd


def by_url(hook, url, authority):
    target = {"url": url + hook["clientConfig"]["service"]["path"], "caBundle": authority}
    return hook | {"clientConfig": target, "namespaceSelector": OUTSIDE_SYSTEM}
