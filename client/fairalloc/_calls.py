"""Each call as a request and a way to read its response, shared by both clients."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

from google.protobuf.message import Message

from fairalloc._allocation import Allocation
from fairalloc._codec import read, write
from fairalloc._columns import is_array
from fairalloc._errors import FairallocError, from_status
from fairalloc._evaluation import Evaluation, Proposal
from fairalloc._instance import Instance
from fairalloc._mechanism import MechanismList
from fairalloc._policy import Policy, PolicyFields
from fairalloc._ranking import Ranking
from fairalloc.v1 import service_pb2

Result = TypeVar("Result")
BatchEntry: TypeAlias = Instance | tuple[Instance, Policy]


@dataclass(frozen=True)
class Call(Generic[Result]):
    method: str
    request: Message
    read: Callable[[Any], Result]


def allocate(instance: Instance, policy: Policy | None, fields: PolicyFields) -> Call[Allocation]:
    request = service_pb2.AllocateRequest()
    write(instance, request.instance, "instance")
    _write_policy(policy, fields, request.policy, "policy")
    arrays = _holds_arrays(instance)
    return Call("Allocate", request, lambda response: read(response.allocation, arrays=arrays))


def batch_allocate(
    entries: Iterable[BatchEntry], policy: Policy | None, fields: PolicyFields
) -> Call[list[Allocation | FairallocError]]:
    request = service_pb2.BatchAllocateRequest()
    calls: list[Call[Allocation] | FairallocError] = []
    for entry in entries:
        try:
            call = (
                allocate(*entry, {})
                if isinstance(entry, tuple)
                else allocate(entry, policy, fields)
            )
        except FairallocError as unsendable:
            calls.append(unsendable)
        else:
            request.requests.add().CopyFrom(call.request)  # type: ignore[arg-type]
            calls.append(call)

    def read_results(response: Any) -> list[Allocation | FairallocError]:
        results = iter(response.results)
        return [_read_result(c, next(results)) if isinstance(c, Call) else c for c in calls]

    return Call("BatchAllocate", request, read_results)


def evaluate(
    instance: Instance,
    policies: Iterable[Policy | str],
    proposals: Iterable[Proposal],
    include_grants: bool,
) -> Call[Evaluation]:
    request = service_pb2.EvaluateRequest(include_grants=include_grants)
    write(instance, request.instance, "instance")
    for index, policy in enumerate([policies] if isinstance(policies, str) else policies):
        named = Policy(policy) if isinstance(policy, str) else policy
        write(named, request.policies.add(), f"policies[{index}]")
    for index, proposal in enumerate(proposals):
        write(proposal, request.proposals.add(), f"proposals[{index}]")
    arrays = _holds_arrays(instance)
    return Call("Evaluate", request, lambda response: read(response, arrays=arrays))


def rank(
    instance: Instance, policy: Policy | None, fields: PolicyFields, excluded: Iterable[str]
) -> Call[Ranking]:
    request = service_pb2.RankRequest()
    write(instance, request.instance, "instance")
    _write_policy(policy, fields, request.policy, "policy")
    request.exclude_from_share.extend([excluded] if isinstance(excluded, str) else excluded)
    arrays = _holds_arrays(instance)
    return Call("Rank", request, lambda response: read(response, arrays=arrays))


def list_mechanisms() -> Call[MechanismList]:
    request = service_pb2.ListMechanismsRequest()
    return Call("ListMechanisms", request, lambda response: read(response, arrays=False))


def _read_result(
    call: Call[Allocation], result: service_pb2.BatchResult
) -> Allocation | FairallocError:
    if result.HasField("error"):
        return from_status(result.error.code, result.error.message, result.error.details)
    return call.read(result)


def _write_policy(policy: Policy | None, fields: PolicyFields, message: Message, path: str) -> None:
    if policy is None:
        policy = Policy(**fields)
    elif isinstance(policy, Policy):
        policy = replace(policy, **fields)
    write(policy, message, path)


def _holds_arrays(instance: Instance) -> bool:
    table = instance.agent_table
    return table is not None and any(map(is_array, vars(table).values()))
