"""Shapes, limits, guarantees, priorities and running tasks in the answers of each call."""

import pytest
from google.protobuf.json_format import MessageToDict

from fairalloc.v1 import allocation_pb2, evaluation_pb2, mechanism_pb2, policy_pb2
from tests.wire import as_table, call, leaf_tasks

CPU, GPU = {"cpu": 1}, {"cpu": 1, "gpu": 1}
WHOLE, KEEP = {"whole_tasks": True}, {"keep_running": True}

# The agent with shapes has the name of its group, and stands between two without.
LAB = {
    "capacity": {"cpu": 32, "gpu": 8},
    "groups": [{"name": "lab", "limit": {"gpu": 2}}],
    "agents": [
        {"name": "web", "demand": CPU, "limit": {"cpu": 4}},
        {
            "name": "lab",
            "group": "lab",
            "shapes": [
                {"name": "train", "demand": GPU, "running_tasks": 4},
                {"name": "etl", "demand": {"cpu": 2}, "running_tasks": 1},
                {"name": "cron", "demand": CPU, "max_tasks": 1, "running_tasks": 3},
            ],
        },
        {"name": "ci", "demand": CPU, "running_tasks": 16},
    ],
}


def changed(instance, index, **fields):
    agents = list(instance["agents"])
    agents[index] = {**agents[index], **fields}
    return {**instance, "agents": agents}


def rounded(tree):
    if isinstance(tree, dict):
        return {key: rounded(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [rounded(value) for value in tree]
    return round(tree, 9) if isinstance(tree, float) else tree


def plain(messages):
    return [rounded(MessageToDict(each, preserving_proto_field_name=True)) for each in messages]


def allocate(stub, instance, policy=None):
    return call(stub, "Allocate", instance=instance, policy=policy or {}).allocation


def test_each_grant_says_what_stopped_it(stub):
    allocation = allocate(stub, LAB)
    web, lab, ci = plain(allocation.grants)
    assert (web["tasks"], web["reached_limit"]) == (4, {"resource": "cpu"})
    assert (ci["tasks"], ci["bottleneck"], ci["reclaim"]) == (14, "cpu", {"cpu": 2})
    assert "reached_limit" not in ci
    at_limit = {"reached_limit": {"group": "lab", "resource": "gpu"}, "bottleneck": "cpu"}
    assert lab == {
        "agent": "lab",
        "tasks": 8.5,
        "resources": {"cpu": 14, "gpu": 2},
        "dominant_resource": "cpu",
        "dominant_share": 14 / 32,
        "reclaim": {"gpu": 2},
        **at_limit,
        "shapes": [
            {"shape": "train", "tasks": 2, "resources": {"cpu": 2, "gpu": 2}, **at_limit},
            {"shape": "etl", "tasks": 5.5, "resources": {"cpu": 11}, "bottleneck": "cpu"},
            {"shape": "cron", "tasks": 1, "resources": {"cpu": 1}},
        ],
    }
    assert [(group.group, round(group.tasks, 9)) for group in allocation.groups] == [("lab", 8.5)]


def test_an_agents_rules_and_weight_cover_all_its_shapes(stub):
    shapes = [{"name": "x", "demand": CPU, "weight": 3}, {"name": "y", "demand": CPU}]

    def divide(policy=None, **fields):
        agents = [{"name": "a", "shapes": shapes, **fields}, {"name": "b", "demand": CPU}]
        return allocate(stub, {"capacity": {"cpu": 16}, "agents": agents}, policy)

    assert leaf_tasks(divide()) == pytest.approx([6, 2, 8])
    assert leaf_tasks(divide(weight=3)) == pytest.approx([9, 3, 4])
    assert leaf_tasks(divide(priority=1)) == pytest.approx([12, 4, 0])
    assert leaf_tasks(divide(guarantee={"cpu": 12})) == pytest.approx([9, 3, 4])
    assert leaf_tasks(divide(limit={"cpu": "Infinity"})) == pytest.approx([6, 2, 8])
    hog = divide({"history": 1}, past_usage={"cpu": 16})  # its weight is halved twice
    assert leaf_tasks(hog) == pytest.approx([2.4, 0.8, 12.8])
    limited = divide(limit={"cpu": 4})
    assert leaf_tasks(limited) == pytest.approx([3, 1, 12])
    assert (
        plain(shape.reached_limit for shape in limited.grants[0].shapes)
        == [{"resource": "cpu"}] * 2
    )
    assert not limited.groups


def test_a_limit_alone_leaves_no_bottleneck(stub):
    agents = [{"name": "a", "demand": CPU, "limit": {"cpu": 0}}]
    (grant,) = allocate(stub, {"capacity": {"cpu": 8}, "agents": agents}).grants
    assert (grant.tasks, grant.bottleneck, grant.reached_limit.resource) == (0, "", "cpu")


@pytest.mark.parametrize(
    ("index", "usage", "reclaim"),
    [(1, {"cpu": 20}, {"cpu": 6}), (1, {"gpu": 0}, {}), (2, {"cpu": 0}, {}), (2, {}, {"cpu": 2})],
)
def test_usage_that_is_given_replaces_that_of_the_running_tasks(stub, index, usage, reclaim):
    grant = allocate(stub, changed(LAB, index, usage=usage)).grants[index]
    assert dict(grant.reclaim) == pytest.approx(reclaim)


def test_rank_has_an_entry_for_each_leaf(stub):
    response = call(stub, "Rank", instance=LAB)
    assert [(r.agent, r.agent_index, r.shape, r.dominant_share) for r in response.ranks] == [
        ("web", 0, "", 0),
        ("ci", 2, "", 0.5),  # it ties with the group, whose leaves' shares sum to more
        ("lab", 1, "etl", 2 / 32),
        ("lab", 1, "cron", 1 / 32),
        ("lab", 1, "train", 0.5),
    ]
    assert response.eligible == 3
    lighter = call(stub, "Rank", instance=changed(LAB, 1, usage={"cpu": 1}))
    assert [rank.shape or rank.agent for rank in lighter.ranks] == [
        "web",
        "etl",
        "train",
        "ci",
        "cron",
    ]


def test_columns_give_what_rows_give(stub):
    instance = {
        "capacity": {"cpu": 32, "gpu": 8},
        "groups": [{"name": "idle"}, {"name": "lab", "limit": {"gpu": 2}}],
        "agents": [
            {"name": "a", "demand": GPU, "group": "lab", "running_tasks": 5},
            {"name": "b", "demand": CPU, "past_usage": {"cpu": 20, "gpu": 1}, "running_tasks": 30},
            {"name": "c", "demand": CPU, "priority": -1},
            {"name": "d", "demand": CPU},
        ],
    }
    shapes, policy = (instance, as_table(instance)), {"history": 1}
    rows, columns = (allocate(stub, each, policy) for each in shapes)
    a, b, c, d = tasks = leaf_tasks(rows)
    assert (a, c, b + d) == pytest.approx((2, 0, 30))
    assert b < d / 2
    table = columns.grant_table
    assert table.tasks == tasks
    assert table.reclaims == [g.reclaim.get(r, 0) for g in rows.grants for r in ("gpu", "cpu")]
    assert (table.limit_groups, table.limit_resources) == ([1, -1, -1, -1], [0, -1, -1, -1])
    assert columns.groups == rows.groups
    ranks, order = (call(stub, "Rank", instance=each, policy=policy) for each in shapes)
    assert [rank.agent_index for rank in ranks.ranks] == order.order == [3, 1, 2, 0]


def concerned(warnings, reason):
    number = allocation_pb2.WarningReason.Value(f"WARNING_REASON_{reason}")
    return [
        (w.group or (w.agent, w.agent_index, w.shape), w.message)
        for w in warnings
        if w.reason == number
    ]


def test_shrunk_guarantees_are_reported_with_their_amounts(stub):
    instance = {
        "capacity": {"cpu": 12},
        "groups": [{"name": "g", "guarantee": {"cpu": 8}}],
        "agents": [
            {"name": "a", "demand": CPU, "group": "g"},
            {"name": "b", "shapes": [{"name": "x", "demand": CPU}], "guarantee": {"cpu": 16}},
        ],
    }
    cause = "has its guarantee shrunk, as the guarantees do not all fit"
    assert concerned(allocate(stub, instance).warnings, "GUARANTEE_SHRUNK") == [
        ("g", f'group "g" {cause}: "cpu" from 8 to 4'),
        (("b", 1, ""), f'agent "b" {cause}: "cpu" from 16 to 8'),
    ]


def test_kept_tasks_above_a_limit_or_the_capacity_are_reported(stub):
    instance = changed(LAB, 0, running_tasks=10)
    allocation = allocate(stub, instance, KEEP)
    assert leaf_tasks(allocation) == [10, 4, 1, 1, 16]
    keeps = "keeps running tasks that hold"
    assert concerned(allocation.warnings, "OVERFULL") == [
        (("", 0, ""), f'the cluster {keeps} 33 of "cpu", above its capacity of 32'),
        (("web", 0, ""), f'agent "web" {keeps} 10 of "cpu", above its limit of 4'),
        ("lab", f'group "lab" {keeps} 4 of "gpu", above its limit of 2'),
    ]
    assert not allocation.warnings[0].HasField("agent_index")
    assert not allocate(stub, instance).warnings


def test_warnings_name_the_shape(stub):
    shapes = [{"name": "idle"}, {"name": "big", "demand": CPU, "min_tasks": 64}]
    warnings = allocate(stub, changed(LAB, 1, shapes=shapes)).warnings
    ((who, message),) = concerned(warnings, "ZERO_DEMAND")
    assert who == ("lab", 1, "idle")
    assert message.startswith('shape "idle" of agent "lab" demands nothing')
    assert [who for who, _ in concerned(warnings, "FLOOR_SHRUNK")] == [("lab", 1, "big")]


def test_running_tasks_above_a_fractional_cap_leave_whole_tasks(stub):
    agents = [{"name": "a", "demand": CPU, "max_tasks": 2.5, "running_tasks": 3}]
    instance = {"capacity": {"cpu": 8}, "agents": agents}
    assert leaf_tasks(allocate(stub, instance, WHOLE | KEEP)) == [2]


def findings(stub, instance, tasks, name, **proposal):
    request = {"proposals": [{"tasks": tasks, **proposal}]}
    response = call(stub, "Evaluate", instance=instance, **request)
    number = evaluation_pb2.Property.Value(f"PROPERTY_{name}")
    found = plain(each for each in response.reports[0].violations if each.property == number)
    return [{key: value for key, value in each.items() if key != "property"} for each in found]


def test_the_audit_names_the_queue_at_fault(stub):
    web, lab = {"agent": "web", "agent_index": 0}, {"agent": "lab", "agent_index": 1}
    assert findings(stub, LAB, [5, 3, 1, 2, 1], "FEASIBLE") == [
        {**lab, "shape": "cron", "amount": 1},
        {**web, "resource": "cpu", "amount": 1},
        {"group": "lab", "resource": "gpu", "amount": 1},
    ]
    assured = changed(LAB, 1, guarantee={"cpu": 10})
    assert findings(stub, assured, [4, 1, 1, 1, 24], "GUARANTEES_MET") == [
        {**lab, "resource": "cpu", "amount": 6}
    ]
    floored = changed(LAB, 2, min_tasks=3)
    assert findings(stub, floored, [4, 2, 12, 1, 1], "FLOORS_MET") == [
        {"agent": "ci", "agent_index": 2, "amount": 2}
    ]
    ganged = changed(LAB, 0, gang_size=3)
    assert findings(stub, ganged, [4, 2, 5.5, 1, 14], "WHOLE_TASKS", **WHOLE) == [
        {**web, "amount": 1},
        {**lab, "shape": "etl", "amount": 0.5},
    ]
    envy = findings(stub, LAB, [4, 2, 12, 1, 1], "ENVY_FREE")[-1]
    assert (envy["agent"], envy["envied_agent_index"], envy["envied_shape"]) == ("ci", 1, "etl")


def test_evaluate_compares_the_mechanisms_that_accept_queues(stub):
    instance = changed(LAB, 0, gang_size=3)
    policies = [{"history": 2, **KEEP}]
    response = call(
        stub, "Evaluate", instance=instance, policies=policies, all_mechanisms=True, **WHOLE
    )
    assert [report.name for report in response.reports] == [
        "drf (whole tasks)",
        "unb (whole tasks)",
        "drf (history 2, keep running, whole tasks)",
    ]
    (warning,) = response.warnings
    assert warning.reason == allocation_pb2.WARNING_REASON_NO_OPTIMUM
    assert "with groups or shapes or limits" in warning.message


def test_tune_finds_a_score_that_beats_drf_in_a_tree(stub):
    demands = {
        "a": {"cpu": 1, "gpu": 0.4},
        "b": {"cpu": 1, "gpu": 0.2},
        "c": {"cpu": 0.2, "gpu": 1},
    }
    instance = {
        "capacity": {"cpu": 1, "gpu": 1},
        "groups": [{"name": name} for name in demands],
        "agents": [
            {"name": name, "group": name, "shapes": [{"name": "x", "demand": need, "gang_size": 2}]}
            for name, need in demands.items()
        ],
    }
    tuning = call(stub, "Tune", instances=[instance] * 2)
    assert tuning.policy.mechanism == policy_pb2.MECHANISM_FAMILY
    assert tuning.drf_value == pytest.approx(15 / 11)
    assert tuning.policy_value > 1.1 * tuning.drf_value
    for agent in instance["agents"]:
        del agent["shapes"][0]["gang_size"]
    allocation = allocate(stub, instance, MessageToDict(tuning.policy))
    assert allocation.social_welfare == pytest.approx(tuning.policy_value)


def test_the_catalog_lists_the_features_and_settings_of_queues(stub):
    names = "GROUPS", "SHAPES", "PRIORITIES", "GUARANTEES", "LIMITS"
    features = {mechanism_pb2.Feature.Value(f"FEATURE_{name}") for name in names}
    taken = dict.fromkeys(("drf", "unb", "family"), features)
    taken["tsf"] = features - {mechanism_pb2.FEATURE_GROUPS, mechanism_pb2.FEATURE_SHAPES}
    for info in call(stub, "ListMechanisms").mechanisms:
        accepted = taken.get(info.name, set())
        assert features & set(info.accepts) == accepted
        assert ({"history", "keep_running"} <= set(info.policy_fields)) == bool(accepted)
