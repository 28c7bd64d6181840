"""Allocate and BatchAllocate."""

from dataclasses import replace

from fairalloc.v1 import allocation_pb2, service_pb2
from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.errors import OutOfTimeError, UnsupportedError
from fairalloc_server.rpc.admission import footprint
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.admission.gate import may_solve
from fairalloc_server.rpc.admission.memory import is_out_of_memory
from fairalloc_server.rpc.contract.errors import OverloadedError
from fairalloc_server.rpc.contract.unknown_fields import refuse_unknown_fields
from fairalloc_server.rpc.handlers.unsupported import explain
from fairalloc_server.rpc.read.instance import read_instance
from fairalloc_server.rpc.read.policy import read_policy
from fairalloc_server.rpc.write import warnings
from fairalloc_server.rpc.write.allocation import write_allocation
from fairalloc_server.rpc.write.status import to_status


def handle(request: service_pb2.AllocateRequest, call: Call) -> service_pb2.AllocateResponse:
    response = service_pb2.AllocateResponse()
    call.facts.update(_allocate(request, response.allocation, call))
    return response


def handle_batch(
    request: service_pb2.BatchAllocateRequest, call: Call
) -> service_pb2.BatchAllocateResponse:
    response = service_pb2.BatchAllocateResponse()
    failed = 0
    solving = sum(map(may_solve, request.requests))
    for entry in request.requests:
        call.budget.check()
        own = call
        if may_solve(entry):  # a hard entry must leave time to the rest
            own = replace(call, budget=call.budget.portion(1 / solving))
            solving -= 1
        result = response.results.add()
        try:
            refuse_unknown_fields(entry, call.budget.check)
            _allocate(entry, result.allocation, own)
        except (OutOfTimeError, OverloadedError):
            raise
        except Exception as error:
            if is_out_of_memory(error):  # the entry is not at fault, and a retry may succeed
                raise
            result.error.CopyFrom(to_status(error, call))
            failed += 1
    call.facts.update(entries=len(request.requests), failed=failed)
    return response


def _allocate(
    request: service_pb2.AllocateRequest, message: allocation_pb2.Allocation, call: Call
) -> dict[str, object]:
    """Fill `message`, and return what the log may say of it."""
    instance, roster = read_instance(request.instance, call)
    policy = read_policy(request.policy, instance, roster)
    try:
        allocation = allocate(normalize(instance), policy, call.budget)
    except UnsupportedError as error:
        raise explain(error, instance, roster) from None
    call.budget.check()
    if allocation.solver_status:
        call.facts["solver_status"] = allocation.solver_status
    call.memory.keep(footprint.of_places(allocation, roster))
    write_allocation(allocation, roster, message)
    if policy.score is not None:
        message.warnings.extend(warnings.about_policy(request.policy, instance, roster))
    return {
        "mechanism": policy.mechanism,
        "agents": instance.size,
        "resources": len(roster.resources),
    }
