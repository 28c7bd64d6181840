"""The asyncio client."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import accumulate
from operator import length_hint
from typing import Self, Unpack

import grpc

from fairalloc import _calls
from fairalloc._allocation import Allocation
from fairalloc._channel import BaseClient
from fairalloc._errors import FairallocError
from fairalloc._evaluation import Evaluation, Proposal
from fairalloc._instance import Instance
from fairalloc._mechanism import MechanismList
from fairalloc._old_servers import OldAnswer
from fairalloc._policy import MechanismName, ObjectiveName, Policy, PolicyFields
from fairalloc._ranking import Ranking
from fairalloc._tuning import Tuning

# Up to these, a conversion takes about a millisecond, which is not worth a thread.
_FEW_VALUES, _FEW_BYTES = 250, 16 << 10


class AsyncClient(BaseClient):
    """`Client` for asyncio, with the same arguments and methods. Create it in the running loop."""

    _grpc = grpc.aio

    async def allocate(
        self,
        instance: Instance,
        policy: Policy | MechanismName | None = None,
        *,
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> Allocation:
        """See `Client.allocate`."""
        return await self._run(
            partial(_calls.allocate, instance, policy, fields), [instance], timeout
        )

    async def batch_allocate(
        self,
        requests: Iterable[_calls.BatchEntry],
        policy: Policy | MechanismName | None = None,
        *,
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> list[Allocation | FairallocError]:
        """See `Client.batch_allocate`."""
        entries = list(requests)
        instances = [e[0] if isinstance(e, (tuple, list)) and e else e for e in entries]
        return await self._run(
            partial(_calls.batch_allocate, entries, policy, fields), instances, timeout
        )

    async def evaluate(
        self,
        instance: Instance,
        policies: Iterable[Policy | MechanismName] = (),
        *,
        proposals: Iterable[Proposal] = (),
        include_grants: bool = False,
        all_mechanisms: bool = False,
        whole_tasks: bool = False,
        timeout: float | None = None,
    ) -> Evaluation:
        """See `Client.evaluate`."""
        settings = include_grants, all_mechanisms, whole_tasks
        prepare = partial(_calls.evaluate, instance, policies, proposals, *settings)
        return await self._run(prepare, [instance], timeout)

    async def rank(
        self,
        instance: Instance,
        policy: Policy | MechanismName | None = None,
        *,
        exclude_from_share: Iterable[str] = (),
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> Ranking:
        """See `Client.rank`."""
        prepare = partial(_calls.rank, instance, policy, fields, exclude_from_share)
        return await self._run(prepare, [instance], timeout)

    async def tune(
        self,
        instances: Instance | Iterable[Instance],
        *,
        objective: ObjectiveName | None = None,
        timeout: float | None = None,
    ) -> Tuning:
        """See `Client.tune`."""
        listed = [instances] if isinstance(instances, Instance) else list(instances)
        return await self._run(partial(_calls.tune, listed, objective), listed, timeout)

    async def list_mechanisms(self, *, timeout: float | None = None) -> MechanismList:
        """See `Client.list_mechanisms`."""
        return await self._run(_calls.list_mechanisms, [], timeout)

    async def close(self) -> None:
        for channel in self._channels:
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(
        self,
        prepare: Callable[[], _calls.Call[_calls.Result]],
        instances: Iterable[object],
        timeout: float | None,
    ) -> _calls.Result:
        """Large messages are converted in a thread, so that the loop goes on."""
        is_large = any(total > _FEW_VALUES for total in accumulate(_sizes(instances)))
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

    async def _send(self, call: _calls.Call[_calls.Result], deadline: float) -> _calls.Answer:
        method, arguments = self._prepare(call, deadline)
        pending = method(**arguments)
        try:
            response = await pending
        except grpc.RpcError as error:
            response = error
        return _calls.Answer.of(response, await pending.trailing_metadata())


def _sizes(instances: Iterable[object]) -> Iterator[int]:
    """How much there is to convert, the outer lists first, so that the caller can stop early."""
    for instance in instances:
        if not isinstance(instance, Instance):
            continue  # the conversion reports it
        table, agents = instance.agent_table, instance.agents
        yield 1 + sum(map(length_hint, (agents, instance.groups, instance.nodes)))
        yield from map(length_hint, getattr(table, "__dict__", {}).values())
        for agent in agents if isinstance(agents, tuple) else ():
            shapes = getattr(agent, "shapes", None) or ()
            yield length_hint(shapes)
            for leaf in shapes if isinstance(shapes, tuple) and shapes else [agent]:
                yield length_hint(getattr(leaf, "running_on", ()))
