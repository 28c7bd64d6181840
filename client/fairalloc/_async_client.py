"""The asyncio client."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Iterator
from functools import partial, update_wrapper
from itertools import accumulate
from operator import length_hint
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc

from fairalloc._calls import Answer, Call
from fairalloc._channel import BaseClient
from fairalloc._client import Client
from fairalloc._instance import Instance
from fairalloc._old_servers import OldAnswer

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Up to these, a conversion takes about a millisecond, which is not worth a thread.
_FEW_VALUES, _FEW_BYTES = 250, 16 << 10


def _awaited(
    method: Callable[Concatenate[Client, _Arguments], _Result],
) -> Callable[Concatenate["AsyncClient", _Arguments], Coroutine[Any, Any, _Result]]:
    """A method of Client for asyncio. Each returns what `_run` does, which here is a coroutine."""

    async def awaited(self: Any, /, *arguments: Any, **keywords: Any) -> Any:
        running: Any = method(self, *arguments, **keywords)
        return await running

    update_wrapper(awaited, method)
    return awaited


class AsyncClient(BaseClient):
    """`Client` for asyncio, with the same arguments and methods. Create it in the running loop."""

    _grpc = grpc.aio

    allocate = _awaited(Client.allocate)
    batch_allocate = _awaited(Client.batch_allocate)
    evaluate = _awaited(Client.evaluate)
    rank = _awaited(Client.rank)
    tune = _awaited(Client.tune)
    list_mechanisms = _awaited(Client.list_mechanisms)

    async def close(self) -> None:
        for channel in self._channels:
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, prepare: partial[Call[_Result]], timeout: float | None) -> _Result:
        """Large messages are converted in a thread, so that the loop goes on."""
        is_large = any(total > _FEW_VALUES for total in accumulate(_sizes(prepare.args[:1])))
        call = await asyncio.to_thread(prepare) if is_large else prepare()
        deadline = self._deadline(timeout)
        answer = await self._send(call, deadline)
        if answer.may_be_old:
            old = await asyncio.to_thread(lambda: OldAnswer(call, answer))
            second = await self._send(old.second_call, deadline) if old.second_call else None
            return await asyncio.to_thread(old.result, second)
        if len(answer.response) > _FEW_BYTES:
            return await asyncio.to_thread(call.result, answer)
        return call.result(answer)

    async def _send(self, call: Call[Any], deadline: float) -> Answer:
        method, arguments = self._prepare(call, deadline)
        pending = method(**arguments)
        try:
            response = await pending
        except grpc.RpcError as error:
            response = error
        return Answer.of(response, await pending.trailing_metadata())


def _sizes(instances: Iterable[object]) -> Iterator[int]:
    """How much there is to convert, the outer lists first, so that the caller can stop early."""
    for instance in instances:
        if isinstance(instance, (list, tuple)):  # a batch, or an entry of one with its policy
            yield from _sizes(instance)
        if not isinstance(instance, Instance):
            continue  # the conversion reports what is wrong
        table, agents = instance.agent_table, instance.agents
        yield 1 + sum(map(length_hint, (agents, instance.groups, instance.nodes)))
        yield from map(length_hint, getattr(table, "__dict__", {}).values())
        for agent in agents if isinstance(agents, tuple) else ():
            shapes = getattr(agent, "shapes", None) or ()
            yield length_hint(shapes)
            for leaf in shapes if isinstance(shapes, tuple) and shapes else [agent]:
                yield length_hint(getattr(leaf, "running_on", ()))
