"""Manifests against the schemas that a cluster would hold them to."""

from functools import cache

import jsonschema
import kubernetes_validate
import yaml

CRDS = {
    "Queue": "volcano-queue.yaml",
    "ClusterQueue": "kueue-clusterqueue.yaml",
    "Cohort": "kueue-cohort.yaml",
    "ResourceFlavor": "kueue-resourceflavor.yaml",
}


def check_built_in(manifest):
    kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)


def check_against_crd(manifest, shared_data):
    api_version, validator = _crd(shared_data / "kubernetes" / "schemas" / CRDS[manifest["kind"]])
    assert manifest["apiVersion"] == api_version
    validator.validate(manifest)


@cache
def _crd(path):
    crd = yaml.safe_load(path.read_text())["spec"]
    (version,) = (version for version in crd["versions"] if version["storage"])
    schema = _closed(version["schema"]["openAPIV3Schema"])
    return f"{crd['group']}/{version['name']}", jsonschema.Draft4Validator(schema)


def _closed(schema):
    """kubectl refuses a field that the schema lacks, where JSON Schema would let it by."""
    if "properties" in schema:
        properties = {key: _closed(value) for key, value in schema["properties"].items()}
        return schema | {"properties": properties, "additionalProperties": False}
    return schema | {"items": _closed(schema["items"])} if "items" in schema else schema
