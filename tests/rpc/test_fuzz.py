"""Arbitrary messages and damaged bytes: a valid answer or a clear refusal, and never a bug."""

import math
import os
import random
from collections import Counter

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.json_format import MessageToDict

from fairalloc.v1 import service_pb2
from fairalloc_server.rpc.contract.roster import column_name
from fairalloc_server.rpc.handlers import HANDLERS
from tests.processes import server_process
from tests.wire import raw

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1200))
RESOURCES, GROUPS = ["cpu", "gpu", "memory"], ["g1", "g2", "g3"]
POOLS = ["", "p1", "p2"]
EDGES = [0, -0.0, 1e-30, 1e30, 1e-9, 1e18, 0.1, 2**53, 1 - 1e-16]
NASTY = [math.nan, math.inf, -math.inf, -1, 5e-324, 1e308]
INTEGERS = [0, 1, 2, -1, -(2**31), 2**31 - 1]
NAMES = ["", "a0", "cpu", "g1", "n0", "n0/0", "p1", "nope", "\0\n\x1b", "é" * 600]


def number(rng):
    return (
        rng.choice(EDGES) if rng.random() < 0.3 else rng.choice([rng.randint(1, 9), rng.random()])
    )


def some(rng, makers, chance):
    return {key: make for key, make in makers.items() if rng.random() < chance}


def drawn(rng, makers, chance):
    return {key: make() for key, make in some(rng, makers, chance).items()}


def instance(rng):
    """A mostly valid instance, so that most calls get past the checks, and its count of leaves."""
    resources, groups = RESOURCES[: rng.randint(1, 3)], GROUPS[: rng.choice([0, 0, 0, 1, 3])]
    size, rich = rng.randint(0, 6), rng.random() < 0.5

    def amounts():
        return {name: number(rng) for name in resources}

    def bounds():
        return {name: number(rng) for name in rng.sample(resources, rng.randint(1, len(resources)))}

    def tasks():
        return rng.randint(0, 3) if rng.random() < 0.8 else number(rng)

    sizes = dict.fromkeys(("weight", "max_tasks", "min_tasks"), lambda: number(rng))
    sizes = some(rng, sizes, 0.25) | some(rng, {"running_tasks": tasks}, 0.5 * rich)
    rules = some(rng, {"priority": lambda: rng.choice(INTEGERS)}, 0.4 * rich)
    held = some(rng, {"usage": amounts}, 0.7) | some(rng, {"past_usage": amounts}, 0.5 * rich)
    row_rules = rules | held | some(rng, {"limit": bounds, "guarantee": bounds}, 0.5 * rich)
    group_rules = {key: make for key, make in row_rules.items() if key != "usage"}
    gangs = some(rng, {"gang_size": lambda: rng.choice([0, 1, 2, 3, 2**31 - 1])}, 0.2 * rich)

    nodes = [
        {"name": f"n{k}", "capacity": bounds() if k else amounts(), "pool": rng.choice(POOLS)}
        | drawn(rng, {"count": lambda: rng.choice([0, 1, 2, 3, 50])}, 0.5)
        for k in range(rng.choice([0] * 9 + [1, 2, 4]))
    ]
    hosts = [node["name"] + "/0" * ("count" in node) for node in nodes if node.get("count", 1)]
    places = {
        "pools": lambda: [rng.choice(nodes)["pool"]],
        "running_on": lambda: {rng.choice(hosts): rng.randint(0, 3) for _ in range(2)},
    }
    places = some(rng, places, 0.5 * bool(hosts))

    def leaf(name):
        made = {"name": name, "demand": amounts(), **drawn(rng, sizes | gangs | places, 0.8)}
        return made | {"running_tasks": 0} if "running_on" in made else made

    def agent(name):
        shapes = [leaf(f"s{k}") for k in range(rich * rng.choice([0, 0, 0, 1, 3]))]
        made = {"name": name, "weight": number(rng), "shapes": shapes} if shapes else leaf(name)
        return {**made, "group": rng.choice(["", *groups]), **drawn(rng, row_rules, 0.7)}

    made = {
        "capacity": {} if nodes else amounts(),
        "nodes": nodes,
        "groups": [
            {"name": name, "parent": rng.choice(["", *groups[:k]]), "weight": number(rng)}
            | drawn(rng, group_rules, 0.7)
            for k, name in enumerate(groups)
        ],
    }
    if rng.random() < 0.6:
        made["agents"] = [agent(f"a{k}") for k in range(size)]
        return made, sum(len(each.get("shapes", [each])) for each in made["agents"])
    numbers = sizes | rules | {"group": lambda: rng.choice(["", *groups])}
    made["agent_table"] = {
        "resources": resources,
        **{column_name(key): [make() for _ in range(size)] for key, make in numbers.items()},
        **{
            column_name(key): [number(rng) for _ in range(size * len(resources))]
            for key in ("demand", *held)
        },
    }
    return made, size


def policy(rng, whole):
    mechanism = rng.randint(0, 9) if rng.random() < 0.5 else rng.choice([1, 2, 6, 9])
    made = {"mechanism": mechanism, "whole_tasks": rng.random() < whole}
    if mechanism in (1, 2, 6, 9):
        made |= drawn(rng, {"history": lambda: number(rng), "keep_running": lambda: True}, 0.4)
    if mechanism == 2 and rng.random() < 0.7:
        made["special_resource"] = "cpu"
    if mechanism in (5, 7):
        made["objective"] = rng.randint(0, 2)
    if mechanism == 6:
        made["score"] = {
            "coefficients": {name: number(rng) for name in rng.sample(RESOURCES, 2)},
            "default_coefficient": number(rng),
            "exponent": rng.choice([0.1, 1, 1, 1, 2, 16]),
            "dominant": rng.choice([1, 1, -1]) * number(rng),
        }
    return made


def request(rng, method):
    made, size = instance(rng)
    whole = 0.7 if made["nodes"] else 0.3
    one = {"instance": made, "policy": policy(rng, whole)}
    fields = {
        "Allocate": one,
        "BatchAllocate": {"requests": [one, {"instance": instance(rng)[0]}]},
        "Evaluate": {
            "instance": made,
            "policies": [policy(rng, whole) for _ in range(rng.randint(0, 1))],
            "proposals": [
                {"tasks": [number(rng) for _ in range(size)], "whole_tasks": rng.random() < 0.3}
            ]
            * rng.randint(0, 1),
            "include_grants": rng.random() < 0.5,
            "whole_tasks": rng.random() < whole - 0.1,
        },
        "Rank": {**one, "exclude_from_share": RESOURCES[: rng.randint(0, 1)]},
        "Tune": {"instances": [made, instance(rng)[0]], "objective": rng.randint(0, 2)},
        "ListMechanisms": {},
    }[method]
    return getattr(service_pb2, f"{method}Request")(**fields)


def scramble(rng, message):
    """Give one field, anywhere in the message, an arbitrary value."""
    for field in rng.sample(
        list(message.DESCRIPTOR.fields), min(1, len(message.DESCRIPTOR.fields))
    ):
        held = getattr(message, field.name)
        value = {
            FieldDescriptor.TYPE_DOUBLE: rng.choice(NASTY + EDGES),
            FieldDescriptor.TYPE_STRING: rng.choice(NAMES),
            FieldDescriptor.TYPE_ENUM: rng.randint(-1, 10),
            FieldDescriptor.TYPE_INT32: rng.choice(INTEGERS),
            FieldDescriptor.TYPE_SFIXED32: rng.choice(INTEGERS),
        }.get(field.type, True)
        if field.message_type and field.message_type.GetOptions().map_entry:
            held[rng.choice(NAMES)] = rng.choice(NASTY + EDGES)
        elif field.message_type and field.is_repeated:
            scramble(rng, rng.choice(held) if held and rng.random() < 0.7 else held.add())
        elif field.message_type:
            scramble(rng, held)
        elif field.is_repeated:
            held.append(value)
        else:
            setattr(message, field.name, value)


def damage(rng, payload):
    damaged = bytearray(payload)
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(damaged))
        damaged[at : at + rng.choice([0, 1, 1, 1, 8, 10_000])] = rng.randbytes(
            rng.choice([0, 1, 1, 8])
        )
    return bytes(damaged)


def assert_sound(tree):
    """No NaN or infinity, which proto JSON spells as text, and no bug inside a batch."""
    if isinstance(tree, dict):
        assert tree.get("error", {}).get("code", 3) == 3
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            assert_sound(branch)
    assert tree not in ("NaN", "Infinity", "-Infinity")


@pytest.fixture(scope="module")
def address():
    """Tuning a tree takes a second, unless the search is cut short."""
    with server_process("--max-solver-seconds", "0.05") as server:
        yield server.address


@pytest.mark.parametrize("method", HANDLERS)
def test_every_request_gets_an_answer_or_a_refusal(address, method):
    outcomes, rounds = Counter(), ROUNDS // 12 if method == "Tune" else ROUNDS
    with grpc.insecure_channel(address) as channel:
        for seed in range(rounds):
            rng = random.Random(seed)
            message = request(rng, method)
            for _ in range(3 * (seed % 3 == 1)):
                scramble(rng, message)
            payload = message.SerializeToString(deterministic=True)
            try:
                answer = raw(channel, method)(damage(rng, payload) if seed % 3 == 2 else payload)
            except grpc.RpcError as error:
                outcome, words = error.code().name, error.details()
            else:
                outcome, words = "OK", "fine"
                assert_sound(
                    MessageToDict(getattr(service_pb2, f"{method}Response").FromString(answer))
                )
            assert outcome in ("OK", "INVALID_ARGUMENT"), seed
            assert words
            outcomes[outcome] += 1
    assert min(outcomes["OK"], outcomes["INVALID_ARGUMENT"]) > rounds / 20
