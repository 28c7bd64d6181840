"""The blocking client."""

from collections.abc import Iterable
from functools import partial
from typing import Self, Unpack

import grpc

from fairalloc import _calls
from fairalloc._allocation import Allocation
from fairalloc._calls import Answer, Call, Result
from fairalloc._channel import BaseClient
from fairalloc._errors import FairallocError
from fairalloc._evaluation import Evaluation, Proposal
from fairalloc._instance import Instance
from fairalloc._mechanism import MechanismList
from fairalloc._old_servers import OldAnswer
from fairalloc._policy import MechanismName, ObjectiveName, Policy, PolicyFields
from fairalloc._ranking import Ranking
from fairalloc._tuning import Tuning


class Client(BaseClient):
    """A connection to a fairalloc server, safe to share between threads.

    Calls retry while the server is unavailable, and raise a FairallocError when they fail.

    Args:
        address: HOST:PORT, or any other gRPC target. To balance calls over replicas, several
            HOST:PORT as a sequence or with commas between, or `dns:///NAME:PORT`.
        tls: True for TLS under the system's authorities, or a `Tls` for any other.
        token: A bearer token to send with each call. Without `tls` it travels in the clear.
        timeout: Seconds that a call may take, unless it gives its own.
        channel_options: gRPC channel arguments, laid over the SDK's.
    """

    _grpc = grpc

    def allocate(
        self,
        instance: Instance,
        policy: Policy | MechanismName | None = None,
        *,
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> Allocation:
        """Divide `instance` by `policy`. Keywords such as `mechanism=` set the policy's fields."""
        return self._run(partial(_calls.allocate, instance, policy, fields), timeout)

    def batch_allocate(
        self,
        requests: Iterable[_calls.BatchEntry],
        policy: Policy | MechanismName | None = None,
        *,
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> list[Allocation | FairallocError]:
        """Allocate many instances in one call. A bad entry's error is returned, not raised.

        Each request is an Instance, divided by `policy`, or a pair of an Instance and its Policy.
        There, keywords fill in only what that policy leaves unset.
        """
        return self._run(partial(_calls.batch_allocate, list(requests), policy, fields), timeout)

    def evaluate(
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
        """Measure policies and proposals against the best fair allocation, and audit them.

        A policy may be just a mechanism's name. `all_mechanisms` adds every mechanism that accepts
        the instance and needs no score, as does giving neither policies nor proposals.
        `whole_tasks` sets that field in every policy and proposal.
        """
        settings = include_grants, all_mechanisms, whole_tasks
        prepare = partial(_calls.evaluate, instance, policies, proposals, *settings)
        return self._run(prepare, timeout)

    def rank(
        self,
        instance: Instance,
        policy: Policy | MechanismName | None = None,
        *,
        exclude_from_share: Iterable[str] = (),
        timeout: float | None = None,
        **fields: Unpack[PolicyFields],
    ) -> Ranking:
        """Order the agents by who should launch next, given the `usage` of each."""
        prepare = partial(_calls.rank, instance, policy, fields, exclude_from_share)
        return self._run(prepare, timeout)

    def tune(
        self,
        instances: Instance | Iterable[Instance],
        *,
        objective: ObjectiveName | None = None,
        timeout: float | None = None,
    ) -> Tuning:
        """Search past instances for the score that does best, to pin for future ones."""
        listed = [instances] if isinstance(instances, Instance) else list(instances)
        return self._run(partial(_calls.tune, listed, objective), timeout)

    def list_mechanisms(self, *, timeout: float | None = None) -> MechanismList:
        """What each mechanism accepts and promises."""
        return self._run(partial(_calls.list_mechanisms), timeout)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, prepare: partial[Call[Result]], timeout: float | None) -> Result:
        """`prepare` makes the request, from the instance or instances that it was given first."""
        call = prepare()
        deadline = self._deadline(timeout)
        answer = self._send(call, deadline)
        if not answer.may_be_old:
            return call.result(answer)
        old = OldAnswer(call, answer)
        return old.result(self._send(old.second_call, deadline) if old.second_call else None)

    def _send(self, call: Call[Result], deadline: float) -> Answer:
        method, arguments = self._prepare(call, deadline)
        try:
            response, ended = method.with_call(**arguments)
        except grpc.RpcError as error:
            response = ended = error
        return Answer.of(response, ended.trailing_metadata())
