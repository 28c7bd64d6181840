"""The published schemas agree with the readers. `make lint` checks that they are not stale."""

import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from fairalloc_cli.readers.instance import read_instance
from fairalloc_cli.readers.policy import read_policy
from fairalloc_files.errors import InputError
from fairalloc_kubernetes.model.config import read_config

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests/cli/released"
READERS = {"instance": read_instance, "policy": read_policy, "plan-config": read_config}
FILES = {
    "instance": [*ROOT.glob("examples/*.yaml"), *RELEASED.rglob("instance*.[jy]*")],
    "policy": [*RELEASED.rglob("*policy.yaml")],
    "plan-config": [ROOT / "examples/kubernetes/config.yaml", *RELEASED.rglob("config.yaml")],
}


def validator(kind):
    schema = json.loads((ROOT / f"schemas/{kind}.schema.json").read_text("utf-8"))
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


@pytest.mark.parametrize("kind", FILES)
def test_our_files_are_valid(kind):
    assert FILES[kind]
    for path in FILES[kind]:
        validator(kind).validate(yaml.safe_load(path.read_bytes()))


@pytest.mark.parametrize(
    ("kind", "document", "valid"),
    [
        ("instance", {"$schema": "instance.schema.json", "capacity": {"cpu": "500m"}}, True),
        ("instance", {"agents": [{"name": 10, "maxTasks": "Infinity", "weight": None}]}, True),
        ("instance", {"agents": [{"name": "a", "shapes": [{"demnd": {"cpu": 1}}]}]}, False),
        ("instance", {"agents": [{"name": "a", "$schema": ""}]}, False),
        ("instance", {"capacity": {"memory": "4GiB"}}, False),
        ("instance", {"nodes": [{"name": "n", "count": 1.5}]}, False),
        ("instance", {"agents": [{"name": "a", "pools": "gpu"}]}, False),
        ("policy", {"$schema": "", "mechanism": "bal-star", "keepRunning": True}, True),
        ("policy", {"mechanism": "MECHANISM_TSF", "objective": None}, True),
        ("policy", {"mechanism": "fifo"}, False),
        ("plan-config", {"$schema": "", "tenants": {"a": None, "b": {"limit": {"cpu": 2}}}}, True),
        ("plan-config", {"groups": {"g": {"may_be_absent": True}}}, False),
        ("plan-config", {"tenants": {"a": {"guarantee": {"memory": "lots"}}}}, False),
    ],
)
def test_the_schema_and_the_reader_agree(tmp_path, kind, document, valid):
    path = tmp_path / "file.json"
    path.write_text(json.dumps(document))
    assert validator(kind).is_valid(document) == valid
    if valid:
        READERS[kind](str(path))
    else:
        with pytest.raises(InputError):
            READERS[kind](str(path))
