"""Bad input is INVALID_ARGUMENT, naming the field, the agent and the value."""

import grpc
import pytest

from tests.wire import as_table, refused

CAPACITY = {"cpu": 9, "memory": 18}
GOOD = {"name": "a", "demand": {"cpu": 1, "memory": 4}}


def cluster(**fields):
    second = {"name": "b", "demand": {"cpu": 3, "memory": 1}, **fields}
    return {"capacity": CAPACITY, "agents": [GOOD, second]}


@pytest.mark.parametrize("value", ["NaN", "Infinity", "-Infinity", -2.5, 1e31, 1e-31])
def test_bad_amounts(stub, value):
    instance = cluster(demand={"cpu": value, "memory": 1})
    for shape, path in [
        (instance, 'instance.agents[1].demand["cpu"]'),
        (as_table(instance), "instance.agent_table.demands[3]"),
    ]:
        field, message = refused(stub, "Allocate", instance=shape)
        assert field == path
        assert f'agent "b" for "cpu" is {value}' in message
    field, message = refused(stub, "Allocate", instance={"capacity": {"cpu": value}})
    assert field == 'instance.capacity["cpu"]'
    assert str(value) in message


@pytest.mark.parametrize(
    ("fields", "path", "words"),
    [
        ({"name": "a"}, "name", 'agent "a" is listed already, at index 0'),
        ({"name": ""}, "name", "agent 1 has no name"),
        ({"demand": {"CPU": 1}}, 'demand["CPU"]', 'did you mean "cpu"?'),
        ({"weight": -1}, "weight", 'agent "b" is -1'),
        ({"weight": "Infinity"}, "weight", "must be finite"),
        ({"max_tasks": "NaN"}, "max_tasks", "is NaN"),
        ({"min_tasks": 3, "max_tasks": 2}, "min_tasks", "is 3, above its max_tasks of 2"),
    ],
)
def test_bad_agents(stub, fields, path, words):
    field, message = refused(stub, "Allocate", instance=cluster(**fields))
    assert field == f"instance.agents[1].{path}"
    assert words in message


@pytest.mark.parametrize(
    ("table", "path"),
    [
        ({"resources": ["cpu", "memory"], "demands": [1, 2, 3]}, "demands"),
        ({"demands": [1]}, "demands"),
        ({"resources": ["cpu"], "demands": [1, 2], "names": ["a"]}, "names"),
        ({"resources": ["cpu"], "demands": [1, 2], "weights": [1, 2, 3]}, "weights"),
        ({"resources": ["cpu"], "demands": [1, 2], "names": ["a", "a"]}, "names[1]"),
        ({"resources": ["cpu", "cpu"], "demands": [1, 2]}, "resources[1]"),
        ({"resources": ["gpu"], "demands": [1]}, "resources[0]"),
    ],
)
def test_bad_tables(stub, table, path):
    field, _ = refused(stub, "Allocate", instance={"capacity": CAPACITY, "agent_table": table})
    assert field == f"instance.agent_table.{path}"


def test_both_shapes_at_once(stub):
    field, _ = refused(stub, "Allocate", instance={**cluster(), "agent_table": {}})
    assert field == "instance.agent_table"


def family(**score):
    return {"mechanism": "MECHANISM_FAMILY", "score": score}


@pytest.mark.parametrize(
    ("policy", "path"),
    [
        ({"mechanism": 99}, "mechanism"),
        ({"mechanism": "MECHANISM_HYBRID", "objective": 7}, "objective"),
        ({"objective": "OBJECTIVE_WELFARE"}, "objective"),
        ({"special_resource": "cpu"}, "special_resource"),
        ({"mechanism": "MECHANISM_UNB", "special_resource": "gpu"}, "special_resource"),
        ({"mechanism": "MECHANISM_UNB", "score": {"dominant": 1}}, "score"),
        ({"mechanism": "MECHANISM_FAMILY"}, "score"),
        (family(), "score"),
        (family(coefficients={"cpu": -1}), 'score.coefficients["cpu"]'),
        (family(default_coefficient="NaN"), "score.default_coefficient"),
        (family(dominant=1, exponent=0), "score.exponent"),
        (family(dominant=1, exponent=17), "score.exponent"),
        (family(dominant="NaN"), "score.dominant"),
        (family(coefficients={"cpu": 2}, dominant=-1), "score.dominant"),
        (family(default_coefficient=2, dominant=-1, exponent=2), "score.dominant"),
    ],
)
def test_bad_policies(stub, policy, path):
    assert refused(stub, "Allocate", instance=cluster(), policy=policy)[0] == f"policy.{path}"


@pytest.mark.parametrize("mechanism", ["MECHANISM_BAL", "MECHANISM_BAL_STAR", "MECHANISM_HYBRID"])
@pytest.mark.parametrize(
    ("instance", "path"),
    [
        (cluster(weight=2), "agents[1].weight"),
        (cluster(max_tasks=100), "agents[1].max_tasks"),
        (cluster(min_tasks=1), "agents[1].min_tasks"),
        (cluster(demand={"cpu": 1}), 'agents[1].demand["memory"]'),
        (
            {
                **cluster(demand={"cpu": 3, "memory": 1, "gpu": 1}),
                "capacity": {**CAPACITY, "gpu": 9},
            },
            'agents[1].demand["gpu"]',
        ),
        ({"capacity": {"cpu": 1}, "agents": [{"name": "a", "demand": {"cpu": 1}}]}, "capacity"),
    ],
)
def test_a_mechanism_names_the_cause_and_those_that_accept(stub, mechanism, instance, path):
    field, message = refused(stub, "Allocate", instance=instance, policy={"mechanism": mechanism})
    assert field == f"instance.{path}"
    assert "accepted by MECHANISM_DRF, MECHANISM_UNB, MECHANISM_FAMILY" in message


@pytest.mark.parametrize(
    "name", ["😀" * 100_000, "\x1b[31m" + "😀" * 100_000], ids=["long", "escape"]
)
def test_echoed_names_are_short_and_inert(stub, name):
    _, message = refused(stub, "Allocate", instance=cluster(name=name, demand={name: 1}))
    assert message.isprintable()
    assert len(message.encode()) < 600


def test_damaged_bytes(address):
    with grpc.insecure_channel(address) as channel, pytest.raises(grpc.RpcError) as caught:
        channel.unary_unary("/fairalloc.v1.AllocationService/Allocate")(b"\x0a\xff")
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
