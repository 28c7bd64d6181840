"""Lengths, indexing, the version, and an event loop that goes on during a large call."""

import asyncio
import threading
from importlib.metadata import version
from typing import get_args

import pytest

import fairalloc
from fairalloc import Agent, AgentTable, AsyncClient, Instance, Node, Shape, _calls, _policy
from fairalloc.v1 import mechanism_pb2

PAIR = Instance({"cpu": 6}, [Agent("a", {"cpu": 1}, usage={"cpu": 1}), Agent("b", {"cpu": 3})])


def test_the_version_is_the_distributions():
    assert fairalloc.__version__ == version("fairalloc")


def test_enum_values_of_a_newer_server_survive_a_round_trip():
    message = mechanism_pb2.MechanismInfo(mechanism=99, accepts=[3, 98], guarantees={})
    assert fairalloc.to_proto(fairalloc.from_proto(message)) == message


def test_editors_are_offered_every_name_and_any_text_is_allowed():
    for alias, names in [
        (_policy.MechanismName, fairalloc.MECHANISMS),
        (_policy.ObjectiveName, fairalloc.OBJECTIVES),
    ]:
        words, rest = get_args(alias)
        assert (get_args(words), rest) == (names, str)


def test_answers_have_lengths_and_positions(client):
    allocation, ranking = client.allocate(PAIR), client.rank(PAIR)
    assert (len(allocation), allocation[-1], allocation[:1]) == (
        2,
        allocation["b"],
        (allocation["a"],),
    )
    assert (len(ranking), ranking[0].agent, ranking[: ranking.eligible]) == (2, "b", ranking.ranks)
    evaluation, mechanisms = client.evaluate(PAIR, ["drf", "nash"]), client.list_mechanisms()
    assert (len(evaluation), evaluation[1]) == (2, evaluation["nash"])
    assert mechanisms[0] == mechanisms["drf"]
    assert [each in mechanisms for each in ("unb", mechanisms[1], "fifo")] == [True, True, False]


def test_tables_have_lengths_but_no_rows(client):
    table = AgentTable(["cpu", "gpu"], [[1, 0], [2, 1], [3, 1]])
    instance = Instance({"cpu": 6, "gpu": 2}, agent_table=table)
    answers = client.allocate(instance), client.rank(instance)
    assert [len(each) for each in (table, *answers, answers[0].grant_table)] == [3] * 4
    for answer in answers:
        with pytest.raises(TypeError, match="table"):
            answer[0]


def test_an_empty_answer_is_still_true(client):
    empty = Instance({"cpu": 1})
    for answer in client.allocate(empty), client.rank(empty):
        assert (len(answer), bool(answer)) == (0, True)


MANY = [f"t{index}" for index in range(2000)]
CPU = {"cpu": 1}


@pytest.mark.parametrize(
    ("instance", "off_the_loop"),
    [
        (PAIR, [False, False]),
        (Instance(CPU, [Agent(name, CPU) for name in MANY]), [True, True]),
        (Instance(CPU, [Agent("a", shapes=[Shape(name, CPU) for name in MANY])]), [True, True]),
        (Instance(CPU, agent_table=AgentTable(["cpu"], [1] * 2000)), [True, True]),
        (Instance(nodes=[Node("n", CPU, count=2000)], agents=[Agent("a", CPU)]), [False, True]),
    ],
)
def test_large_messages_are_converted_off_the_loop(address, monkeypatch, instance, off_the_loop):
    found, loop_thread = [], threading.get_ident()

    def watched(convert):
        def run(*arguments):
            found.append(threading.get_ident() != loop_thread)
            return convert(*arguments)

        return run

    monkeypatch.setattr(_calls, "_serialized", watched(_calls._serialized))
    monkeypatch.setattr(_calls.Call, "result", watched(_calls.Call.result))

    async def allocate():
        async with AsyncClient(address) as client:
            return await client.allocate(instance, whole_tasks=True)

    assert asyncio.run(allocate()).utilization > 0
    assert found == off_the_loop
