"""Clusters keep what a release wrote into them, so these names and formats may only be added to."""

import json
from types import SimpleNamespace

from fairalloc_kubernetes.controller import view
from fairalloc_kubernetes.controller.actions import Reason
from fairalloc_kubernetes.controller.lease import LEASE
from fairalloc_kubernetes.controller.state import State
from fairalloc_kubernetes.model import inherited
from fairalloc_kubernetes.objects.kinds import PLAN_LABEL
from fairalloc_kubernetes.targets import volcano

CONFIG_MAPS = "/api/v1/namespaces/fairalloc-system/configmaps"
NAME = "fairalloc-controller-state"
CONFIG = "tenants: {ml: {weight: 3}}"
KEPT = {"past_usage": {"ml": {"cpu": 1500}}, "measured": 1_800_000_000, "blockers": {"uid": 60}}
MEMORY = view.Memory({"ml": {"cpu": 1500}}, 1_800_000_000, {"uid": 60})


def test_the_controllers_gate_labels_annotations_and_lease():
    assert view.GATE == "fairalloc/share"
    assert (view.MANAGED, view.GANG) == ("fairalloc/managed", "fairalloc/gang")
    assert view.GANG_SIZE == "fairalloc/gang-size"
    assert (view.CHOSEN, view.LET_GO) == ("fairalloc/node", "fairalloc/let-go")
    assert (view.HOME, LEASE) == ("fairalloc-system", "fairalloc-controller")


def test_the_conditions_of_a_waiting_pod():
    assert {view.WAITING + reason for reason in Reason} >= {
        "fairalloc/Waiting.Blocked",
        "fairalloc/Waiting.Draining",
        "fairalloc/Waiting.FairShare",
        "fairalloc/Waiting.GangIncomplete",
        "fairalloc/Waiting.InLine",
        "fairalloc/Waiting.Limit",
        "fairalloc/Waiting.NeverFits",
        "fairalloc/Waiting.NotBinding",
        "fairalloc/Waiting.RoomHeld",
        "fairalloc/Waiting.Unreadable",
    }


def test_the_marks_of_a_plan():
    assert PLAN_LABEL == "fairalloc/plan"
    assert (inherited._TERMS, inherited._WRITTEN) == ("fairalloc/terms", "fairalloc/written")
    assert volcano._SHIELDED == "fairalloc/shielded"


def state_in(stored):
    def save(collection, document):
        stored[f"{collection}/{document['metadata']['name']}"] = document

    return State(SimpleNamespace(find=stored.get, save=save), view.HOME, check=lambda: None)


def test_the_state_of_format_1_is_read():
    data = {"version": "1", "memory": json.dumps(KEPT), "config": CONFIG}
    assert state_in({f"{CONFIG_MAPS}/{NAME}": {"data": data}}).load() == (MEMORY, CONFIG)


def test_the_state_is_written_in_format_1():
    stored = {}
    state_in(stored).save(MEMORY, CONFIG)
    data = stored[f"{CONFIG_MAPS}/{NAME}"]["data"]
    assert (data["version"], data["config"]) == ("1", CONFIG)
    assert json.loads(data["memory"]).items() >= KEPT.items()
