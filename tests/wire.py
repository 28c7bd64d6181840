"""Calls written as proto JSON."""

import grpc
import numpy as np
import pytest
from google.protobuf.json_format import ParseDict
from google.rpc import error_details_pb2, status_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc

from fairalloc import AgentTable, Instance, Policy, to_proto
from fairalloc.v1 import service_pb2
from fairalloc.v1.service_pb2_grpc import AllocationServiceStub


def stub_stating(release, channel):
    """The generated client, with the header that says what it can read."""

    class Stating(grpc.UnaryUnaryClientInterceptor):
        def intercept_unary_unary(self, send, details, request):
            headers = [*(details.metadata or ()), ("fairalloc-release", release)]
            return send(details._replace(metadata=headers), request)

    return AllocationServiceStub(grpc.intercept_channel(channel, Stating()))


def call(stub, method, **request):
    message = ParseDict(request, getattr(service_pb2, f"{method}Request")())
    return getattr(stub, method)(message, timeout=60)


def refused(stub, method, **request):
    """The field path and the message of a call that must be INVALID_ARGUMENT."""
    with pytest.raises(grpc.RpcError) as caught:
        call(stub, method, **request)
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT, caught.value.details()
    status = status_pb2.Status.FromString(
        dict(caught.value.trailing_metadata())["grpc-status-details-bin"]
    )
    info, bad_request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    assert status.details[0].Unpack(info)
    assert status.details[1].Unpack(bad_request)
    assert info.reason
    field = bad_request.field_violations[0].field
    assert status.message == caught.value.details()
    assert status.message.startswith(field)
    return field, status.message


def raw(channel, method):
    """A call that takes and gives bytes."""
    return channel.unary_unary(f"/fairalloc.v1.AllocationService/{method}")


def health(channel, service=""):
    request = health_pb2.HealthCheckRequest(service=service)
    answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=10)
    return health_pb2.HealthCheckResponse.ServingStatus.Name(answer.status)


def table_request(agents, resources=2, mechanism=None, *, given=None):
    """A serialized request with random demands for `given` of the resources, or for all."""
    names = [f"r{index}" for index in range(resources)]
    demands = np.random.default_rng(0).uniform(0.01, 1, (agents, given or resources))
    instance = Instance(dict.fromkeys(names, 1), agent_table=AgentTable(names[:given], demands))
    request = service_pb2.AllocateRequest(
        instance=to_proto(instance), policy=to_proto(Policy(mechanism))
    )
    return request.SerializeToString()


def needs_rows(instance):
    fields = {field for agent in instance["agents"] for field in agent}
    return bool(fields & {"shapes", "limit", "guarantee", "gang_size", "pools", "running_on"})


def leaf_tasks(allocation):
    return [leaf.tasks for grant in allocation.grants for leaf in grant.shapes or [grant]]


def as_table(instance):
    """The same instance in the other shape, with its columns out of name order."""
    agents, holders = instance["agents"], instance.get("nodes", [instance])
    resources = sorted({name for holder in holders for name in holder["capacity"]}, reverse=True)
    table = {"resources": resources, "names": [agent["name"] for agent in agents]}
    for field, column in [(field, f"{field}s") for field in ("demand", "usage", "past_usage")]:
        if any(field in agent for agent in agents):
            table[column] = [agent.get(field, {}).get(r, 0) for agent in agents for r in resources]
    for field, column, default in [
        ("weight", "weights", 1),
        ("max_tasks", "max_tasks", "Infinity"),
        ("min_tasks", "min_tasks", 0),
        ("group", "groups", ""),
        ("priority", "priorities", 0),
        ("running_tasks", "running_tasks", 0),
    ]:
        if any(field in agent for agent in agents):
            table[column] = [agent.get(field, default) for agent in agents]
    return {**instance, "agents": [], "agent_table": table}
