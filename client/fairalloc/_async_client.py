"""The asyncio client."""

from collections.abc import Iterable
from typing import Self, Unpack

import grpc

from fairalloc import _calls
from fairalloc._allocation import Allocation
from fairalloc._channel import BaseClient
from fairalloc._errors import FairallocError, from_rpc_error
from fairalloc._evaluation import Evaluation, Proposal
from fairalloc._instance import Instance
from fairalloc._mechanism import MechanismList
from fairalloc._policy import Policy, PolicyFields
from fairalloc._ranking import Ranking
from fairalloc._tuning import Tuning


class AsyncClient(BaseClient):
    """`Client` for asyncio, with the same arguments and methods. Create it in the running loop."""

    _grpc = grpc.aio

    async def allocate(
        self,
        instance: Instance,
        policy: Policy | str | None = None,
        *,
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> Allocation:
        """See `Client.allocate`."""
        return await self._run(_calls.allocate(instance, policy, fields), timeout)

    async def batch_allocate(
        self,
        requests: Iterable[_calls.BatchEntry],
        policy: Policy | str | None = None,
        *,
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> list[Allocation | FairallocError]:
        """See `Client.batch_allocate`."""
        return await self._run(_calls.batch_allocate(requests, policy, fields), timeout)

    async def evaluate(
        self,
        instance: Instance,
        policies: Iterable[Policy | str] = (),
        *,
        proposals: Iterable[Proposal] = (),
        include_grants: bool = False,
        all_mechanisms: bool = False,
        whole_tasks: bool = False,
        timeout: float | None = None,
    ) -> Evaluation:
        """See `Client.evaluate`."""
        call = _calls.evaluate(
            instance, policies, proposals, include_grants, all_mechanisms, whole_tasks
        )
        return await self._run(call, timeout)

    async def rank(
        self,
        instance: Instance,
        policy: Policy | str | None = None,
        *,
        exclude_from_share: Iterable[str] = (),
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> Ranking:
        """See `Client.rank`."""
        return await self._run(_calls.rank(instance, policy, fields, exclude_from_share), timeout)

    async def tune(
        self,
        instances: Instance | Iterable[Instance],
        *,
        objective: str | None = None,
        timeout: float | None = None,
    ) -> Tuning:
        """See `Client.tune`."""
        return await self._run(_calls.tune(instances, objective), timeout)

    async def list_mechanisms(self, *, timeout: float | None = None) -> MechanismList:
        """See `Client.list_mechanisms`."""
        return await self._run(_calls.list_mechanisms(), timeout)

    async def close(self) -> None:
        await self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, call: _calls.Call[_calls.Result], timeout: float | None) -> _calls.Result:
        try:
            return call.read(await self._send(call, timeout))
        except grpc.RpcError as error:
            raise from_rpc_error(error) from None
