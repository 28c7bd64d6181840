"""Bad shapes, rules and running tasks, each refused with the path of its field."""

import grpc
import pytest

from fairalloc.v1.service_pb2_grpc import AllocationServiceStub
from tests.processes import server_process
from tests.wire import as_table, call, refused

CPU = {"cpu": 1}
X = {"name": "x", "demand": CPU}
WHOLE, NASH = {"whole_tasks": True}, {"mechanism": "MECHANISM_NASH"}


def cluster(*agents, **fields):
    named = [{"name": f"a{index}", **agent} for index, agent in enumerate(agents)]
    return {"capacity": {"cpu": 8, "gpu": 8}, "agents": named, **fields}


def after_shapes(agent, group=None):
    """The agent at index 1, where neither its leaf nor its queue has that index."""
    first = {"shapes": [X, {**X, "name": "y"}]}
    return cluster(first, agent, groups=[{"name": "f"}, {"name": "g", **(group or {})}])


BAD_RULES = [
    ({field: {name: value}}, f'{field}["{name}"]', words)
    for field in ("limit", "guarantee", "past_usage")
    for name, value, words in [
        ("gpus", 1, 'lacks; did you mean "gpu"?'),
        ("gpu", -1, "must not be negative"),
        ("gpu", "NaN", "must be a number"),
    ]
] + [
    ({"guarantee": {"cpu": "Infinity"}}, 'guarantee["cpu"]', "must be finite"),
    ({"weight": -1}, "weight", "must not be negative"),
]


@pytest.mark.parametrize(("fields", "path", "words"), BAD_RULES)
def test_bad_rules_on_any_kind_of_queue(stub, fields, path, words):
    for instance, owner, who in [
        (cluster({}, fields), "agents[1]", 'agent "a1"'),
        (after_shapes(fields), "agents[1]", 'agent "a1"'),
        (after_shapes({"shapes": [X], **fields}), "agents[1]", 'of agent "a1"'),
        (after_shapes({}, fields), "groups[1]", 'group "g"'),
    ]:
        field, message = refused(stub, "Allocate", instance=instance)
        assert field == f"instance.{owner}.{path}"
        assert who in message
        assert words in message


@pytest.mark.parametrize(
    ("fields", "policy", "path", "words"),
    [
        ({"demand": {"tpu": 1}}, {}, 'demand["tpu"]', "lacks"),
        ({"demand": {"gpu": -1}}, {}, 'demand["gpu"]', "negative"),
        ({"weight": "NaN"}, {}, "weight", "must be a number"),
        ({"min_tasks": 2, "max_tasks": 1}, {}, "min_tasks", "above its max_tasks of 1"),
        ({"min_tasks": 0.5}, WHOLE, "min_tasks", "whole number"),
        ({"gang_size": -2}, WHOLE, "gang_size", "is -2, but must not be negative"),
        ({"gang_size": 2}, {}, "gang_size", "needs policy.whole_tasks"),
        ({"running_tasks": "Infinity"}, {}, "running_tasks", "must be finite"),
        ({"running_tasks": 3.5, "max_tasks": 3}, WHOLE, "running_tasks", "is 3.5, but whole"),
    ],
)
@pytest.mark.parametrize("method", ["Allocate", "Rank"])
def test_bad_leaves_as_agents_and_as_shapes(stub, method, fields, policy, path, words):
    for agent, within, who in [
        (fields, "", 'agent "a1"'),
        ({"shapes": [X, {"name": "z", **fields}]}, ".shapes[1]", 'shape "z" of agent "a1"'),
    ]:
        field, message = refused(stub, method, instance=after_shapes(agent), policy=policy)
        assert field == f"instance.agents[1]{within}.{path}"
        assert who in message
        assert words in message


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"demand": {"cpu": 0}}, "demand"),
        ({"max_tasks": 0}, "max_tasks"),
        *(({field: 1}, field) for field in ("min_tasks", "gang_size", "running_tasks")),
        ({"shapes": [X, X]}, "shapes[1].name"),
        ({"shapes": [X, {}]}, "shapes[1].name"),
        ({"name": "a0"}, "name"),
        ({"group": "nope"}, "group"),
        ({"usage": {"cpu": -1}}, 'usage["cpu"]'),
    ],
)
def test_bad_agents_with_shapes(stub, fields, path):
    instance = after_shapes({"shapes": [X], **fields})
    assert refused(stub, "Allocate", instance=instance)[0] == f"instance.agents[1].{path}"


@pytest.mark.parametrize(
    ("fields", "policy", "path"),
    [
        ({"past_usage": {"cpu": -1}}, {}, "past_usages[3]"),
        ({"running_tasks": -1}, {}, "running_tasks[1]"),
        ({"running_tasks": 0.5}, WHOLE, "running_tasks[1]"),
        ({"priority": 1}, NASH, "priorities[1]"),
    ],
)
def test_bad_columns(stub, fields, policy, path):
    table = as_table(cluster({"demand": CPU}, {"demand": CPU, **fields}))
    field, _ = refused(stub, "Allocate", instance=table, policy=policy)
    assert field == f"instance.agent_table.{path}"


@pytest.mark.parametrize("mechanism", ["BAL", "BAL_STAR", "HYBRID", "FAIR_OPTIMUM", "NASH"])
def test_a_mechanism_refuses_what_it_cannot_honour(stub, mechanism):
    policy, plain = {"mechanism": f"MECHANISM_{mechanism}"}, {"demand": {"cpu": 1, "gpu": 1}}
    for name, value in {"shapes": [X], "priority": -1, "guarantee": CPU, "limit": CPU}.items():
        agent = {name: value} | ({} if name == "shapes" else plain)
        field, message = refused(stub, "Allocate", instance=cluster(plain, agent), policy=policy)
        assert field == f"instance.agents[1].{name}"
        able = "MECHANISM_DRF, MECHANISM_UNB, MECHANISM_FAMILY" + ", MECHANISM_TSF" * (
            name != "shapes"
        )
        assert message.endswith(f"accepted by {able}")
    for name, value in {"history": 1, "keep_running": True}.items():
        field, _ = refused(
            stub, "Allocate", instance=cluster(plain), policy={**policy, name: value}
        )
        assert field == f"policy.{name}"
    inert = {**plain, "priority": 3, "past_usage": CPU, "running_tasks": 1, "gang_size": 1}
    allocation = call(stub, "Allocate", instance=cluster(inert, inert), policy=policy).allocation
    assert [grant.tasks for grant in allocation.grants] == pytest.approx([4, 4])


SQUARES = {"mechanism": "MECHANISM_FAMILY", "score": {"default_coefficient": 1, "exponent": 2}}
GANG, SHAPED = cluster({"demand": CPU, "gang_size": 2}), cluster({"shapes": [X, {"name": "y"}]})


@pytest.mark.parametrize(
    ("method", "fields", "path", "words"),
    [
        ("Allocate", {"policy": {"history": -1}}, "policy.history", "negative"),
        ("Rank", {"policy": {"history": "NaN"}}, "policy.history", "number"),
        ("Allocate", {"instance": SHAPED, "policy": SQUARES}, "policy.score.exponent", "must be 1"),
        (
            "Rank",
            {"instance": cluster(groups=[{"name": "g"}]), "policy": SQUARES},
            "policy.score.exponent",
            "must be 1",
        ),
        ("Evaluate", {"instance": GANG}, "instance.agents[0].gang_size", "needs whole_tasks"),
        (
            "Evaluate",
            {"instance": GANG, "proposals": [{"tasks": [2]}]},
            "instance.agents[0].gang_size",
            "needs proposals[0].whole_tasks",
        ),
        (
            "Evaluate",
            {"instance": SHAPED, "proposals": [{"tasks": [1]}]},
            "proposals[0].tasks",
            "an agent with shapes has a value for each",
        ),
        (
            "Evaluate",
            {"instance": SHAPED, "proposals": [{"tasks": [1, -1]}]},
            "proposals[0].tasks[1]",
            'shape "y" of agent "a0"',
        ),
    ],
)
def test_bad_policies_and_proposals(stub, method, fields, path, words):
    field, message = refused(stub, method, **fields)
    assert field == path
    assert words in message


@pytest.mark.parametrize(("flag", "limit"), [("--max-agents", 4), ("--max-cells", 8)])
def test_shapes_count_as_agents_whether_or_not_the_request_is_surveyed(flag, limit):
    def shaped(count):
        return cluster({"shapes": [{**X, "name": f"s{index}"} for index in range(count)]})

    with (
        server_process(flag, str(limit)) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        stub = AllocationServiceStub(channel)
        for method in "Allocate", "Evaluate":
            assert call(stub, method, instance=shaped(3)).ByteSize()
            assert flag in refused(stub, method, instance=shaped(4))[1]
