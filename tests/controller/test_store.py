"""What the store makes of events that come late, twice or out of order."""

import random

from fairalloc_kubernetes.controller.store import Store
from fairalloc_kubernetes.model.config import read_config


def pod(uid, version, node="", chosen=""):
    metadata = {"namespace": "ml", "name": uid, "uid": uid, "resourceVersion": str(version)}
    metadata["annotations"] = {"fairalloc/node": chosen}
    return {"metadata": metadata, "spec": {"containers": [{"name": "main"}], "nodeName": node}}


def versions(store):
    return {uid: live.version for uid, live in store.view(read_config(None)).pods.items()}


def test_the_order_of_events_and_their_repeats_decide_nothing():
    events = [(Store.put, pod(uid, n)) for n, uid in enumerate("abcabc", start=1)]
    events += [(Store.delete, pod("b", 7)), (Store.put, pod("c", 10))]
    for seed in range(50):
        store = Store()
        for take, document in random.Random(seed).sample(2 * events, 2 * len(events)):
            take(store, "pods", document)
        assert versions(store) == {"a": 4, "c": 10}


def test_a_deleted_pod_stays_deleted_after_a_bookmark():
    store = Store()
    store.delete("pods", pod("a", 5))
    store.bookmark("pods", 6)
    store.put("pods", pod("a", 4))
    assert versions(store) == {}


def test_a_list_drops_what_has_vanished_and_keeps_what_is_newer():
    store = Store()
    for uid, version in {"vanished": 3, "written": 12, "new": 11}.items():
        store.put("pods", pod(uid, version))
    store.delete("pods", pod("evicted", 13))
    store.replace("pods", 10, [pod("written", 4), pod("evicted", 5), pod("unheard", 9)])
    store.put("pods", pod("vanished", 6))
    assert versions(store) == {"written": 12, "new": 11, "unheard": 9}


def test_an_unreadable_node_is_left_out_with_a_warning():
    store = Store()
    for name, cpu in {"good": "8", "bad": "plenty"}.items():
        metadata = {"name": name, "resourceVersion": "1"}
        store.put("nodes", {"metadata": metadata, "status": {"allocatable": {"cpu": cpu}}})
    assert list(store.view(read_config(None)).nodes) == ["good"]
    (warning,) = store.warnings()
    assert warning.startswith("the node bad is left out: ")


def test_a_pod_that_lands_elsewhere_is_counted_once():
    store = Store()
    for uid, chosen in {"as-chosen": "x", "elsewhere": "y", "overflow": ""}.items():
        for version, node in enumerate(["", "x", "x"], start=1):
            store.put("pods", pod(uid, version, node, chosen))
    assert store.landed_elsewhere == 1
