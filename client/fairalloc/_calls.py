"""Each call as a request and a way to read its response, shared by both clients."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import grpc
from google.protobuf.message import Message

from fairalloc._allocation import Allocation
from fairalloc._codec import from_proto, read, to_proto, write
from fairalloc._columns import is_array
from fairalloc._errors import FairallocError, InvalidArgumentError, from_rpc_error, from_status
from fairalloc._evaluation import Evaluation, Proposal
from fairalloc._instance import AgentTable, Instance
from fairalloc._mechanism import MechanismList
from fairalloc._policy import Policy, PolicyFields
from fairalloc._ranking import Ranking
from fairalloc._tuning import Tuning
from fairalloc._wire import RELEASE_HEADER, Parts, nest
from fairalloc.v1 import instance_pb2, service_pb2

Result = TypeVar("Result")
BatchEntry: TypeAlias = Instance | tuple[Instance, Policy | str]


class Answer(NamedTuple):
    """A response's bytes, or an error. With `may_be_old`, its server may have skipped fields."""

    response: bytes
    error: FairallocError | None
    may_be_old: bool

    @classmethod
    def of(cls, outcome: bytes | grpc.RpcError, trailers: Any) -> "Answer":
        is_unnamed = all(key != RELEASE_HEADER for key, _ in trailers or ())
        if isinstance(outcome, bytes):
            return cls(outcome, None, is_unnamed)
        error = from_rpc_error(outcome)
        return cls(b"", error, is_unnamed and isinstance(error, InvalidArgumentError))


@dataclass(frozen=True)
class Call(Generic[Result]):
    """In a batch, `sent` has the places among the results of the entries that could be sent."""

    method: str
    request: bytes
    read: Callable[[Any], Result]
    sent: list[int] | None = None

    def result(self, answer: Answer) -> Result:
        if answer.error:
            raise answer.error
        return self.read(getattr(service_pb2, f"{self.method}Response").FromString(answer.response))


def allocate(
    instance: Instance, policy: Policy | str | None, fields: PolicyFields
) -> Call[Allocation]:
    request = service_pb2.AllocateRequest()
    _write_policy(policy, fields, request.policy, "policy")
    reader = _reader_for(instance)
    return Call("Allocate", _serialized(request, instance), lambda reply: reader(reply.allocation))


def batch_allocate(
    entries: Iterable[BatchEntry], policy: Policy | str | None, fields: PolicyFields
) -> Call[list[Allocation | FairallocError]]:
    request: Parts = []
    calls: list[Call[Allocation] | FairallocError] = []
    for entry in entries:
        try:
            call = _batch_entry(entry, policy, fields)
        except FairallocError as unsendable:
            calls.append(unsendable)
        else:
            request += nest(service_pb2.BatchAllocateRequest.REQUESTS_FIELD_NUMBER, [call.request])
            calls.append(call)

    def read_results(response: Any) -> list[Allocation | FairallocError]:
        results = iter(response.results)
        return [_read_result(c, next(results)) if isinstance(c, Call) else c for c in calls]

    sent = [place for place, call in enumerate(calls) if isinstance(call, Call)]
    return Call("BatchAllocate", b"".join(request), read_results, sent)


def as_batch(call: Call[Any]) -> Call[Any]:
    """An Allocate as a batch of one, with the same result."""

    def read_only_result(response: Any) -> Allocation:
        result = _read_result(call, response.results[0])
        if isinstance(result, FairallocError):
            raise result
        return result

    request = nest(service_pb2.BatchAllocateRequest.REQUESTS_FIELD_NUMBER, [call.request])
    return Call("BatchAllocate", b"".join(request), read_only_result)


def evaluate(
    instance: Instance,
    policies: Iterable[Policy | str],
    proposals: Iterable[Proposal],
    include_grants: bool,
    all_mechanisms: bool,
    whole_tasks: bool,
) -> Call[Evaluation]:
    request = service_pb2.EvaluateRequest(
        include_grants=include_grants,
        whole_tasks=whole_tasks,
        all_properties=True,  # for a 0.2 server, which does not read the header
    )
    for index, policy in enumerate([policies] if isinstance(policies, (str, Policy)) else policies):
        _write_policy(policy, {}, request.policies.add(), f"policies[{index}]")
    for index, proposal in enumerate(proposals):
        write(proposal, request.proposals.add(), f"proposals[{index}]")
    # Left unset where it is implied, as 0.1 does not have it.
    request.all_mechanisms = all_mechanisms and bool(request.policies or request.proposals)
    return Call("Evaluate", _serialized(request, instance), _reader_for(instance))


def rank(
    instance: Instance, policy: Policy | str | None, fields: PolicyFields, excluded: Iterable[str]
) -> Call[Ranking]:
    request = service_pb2.RankRequest()
    _write_policy(policy, fields, request.policy, "policy")
    request.exclude_from_share.extend([excluded] if isinstance(excluded, str) else excluded)
    return Call("Rank", _serialized(request, instance), _reader_for(instance))


def tune(instances: Iterable[Instance], objective: str | None) -> Call[Tuning]:
    policy: Any = to_proto(Policy(objective=objective))
    request = service_pb2.TuneRequest(objective=policy.objective)
    for index, instance in enumerate(instances):
        write(instance, request.instances.add(), f"instances[{index}]")
    return Call("Tune", request.SerializeToString(), from_proto)


def list_mechanisms() -> Call[MechanismList]:
    return Call("ListMechanisms", b"", from_proto)


def _serialized(request: Any, instance: Instance) -> bytes:
    """`request` with `instance` in it.

    A table's columns follow as a second part of the instance, which protobuf merges with the
    first. Going through the message would copy them three more times.
    """
    columns: Parts = []
    write(instance, request.instance, "instance", columns)
    if columns:
        table = nest(instance_pb2.Instance.AGENT_TABLE_FIELD_NUMBER, columns)
        columns = nest(request.INSTANCE_FIELD_NUMBER, table)
    return b"".join([request.SerializeToString(), *columns])


def _batch_entry(entry: Any, policy: Policy | str | None, fields: PolicyFields) -> Call[Allocation]:
    if not (isinstance(entry, (tuple, list)) and len(entry) == 2):
        return allocate(entry, policy, fields)
    instance, own = entry[0], Policy(entry[1]) if isinstance(entry[1], str) else entry[1]
    unset: Any = {name: value for name, value in fields.items() if not getattr(own, name, None)}
    return allocate(instance, own, unset)


def _read_result(
    call: Call[Allocation], result: service_pb2.BatchResult
) -> Allocation | FairallocError:
    if result.HasField("error"):
        return from_status(result.error.code, result.error.message, result.error.details)
    return call.read(result)


def _write_policy(
    policy: Policy | str | None, fields: PolicyFields, message: Message, path: str
) -> None:
    if policy is None or isinstance(policy, str):
        policy = Policy(policy)
    if isinstance(policy, Policy):
        policy = replace(policy, **fields)
    write(policy, message, path)


def _reader_for(instance: Instance) -> Callable[[Message], Any]:
    """A request with numpy arrays is answered with numpy arrays."""
    table = getattr(instance, "agent_table", None)  # `write` reports a wrong type
    arrays = isinstance(table, AgentTable) and any(map(is_array, vars(table).values()))
    return partial(read, arrays=arrays)
