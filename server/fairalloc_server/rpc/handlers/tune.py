"""Tune."""

import numpy as np

from fairalloc.v1 import policy_pb2, service_pb2
from fairalloc_server.core.calls.tune import Sample, tune
from fairalloc_server.rpc.admission import footprint, limits
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.read.flags import check_no_flags
from fairalloc_server.rpc.read.instance import read_instance
from fairalloc_server.rpc.read.policy import read_objective


def handle(request: service_pb2.TuneRequest, call: Call) -> service_pb2.TuneResponse:
    objective = read_objective(request.objective, "objective")
    if not request.instances:
        raise RefusalError(Reason.INVALID_VALUE, "instances", "Tune needs at least one instance")
    read = []
    for index, message in enumerate(request.instances):
        call.budget.check()
        instance, roster = read_instance(message, call, f"instances[{index}]")
        check_no_flags(roster, "whole tasks, but Tune compares divisible shares")
        if instance.nodes is not None:
            call.memory.keep(footprint.of_nodes(instance.nodes.size, len(roster.resources)))
        read.append((instance, roster))
    names = sorted({name for _, roster in read for name in roster.resources})
    limits.check_resources(len(names), "instances", call.settings)
    call.facts.update(entries=len(read), resources=len(names))
    call.memory.make_room(footprint.of_tuning(read))

    places = {name: place for place, name in enumerate(names)}
    samples = [
        Sample(instance, np.array([places[name] for name in roster.resources], np.intp))
        for instance, roster in read
    ]
    tuning = tune(samples, len(names), objective, call.budget)

    policy = policy_pb2.Policy(mechanism=policy_pb2.MECHANISM_DRF)
    if tuning.score is not None:
        policy.mechanism = policy_pb2.MECHANISM_FAMILY
        policy.score.coefficients.update(
            zip(names, tuning.score.coefficients.tolist(), strict=True)
        )
        policy.score.default_coefficient = tuning.default_coefficient
        policy.score.dominant = tuning.score.dominant
    return service_pb2.TuneResponse(
        policy=policy,
        policy_value=tuning.value,
        drf_value=tuning.drf_value,
        searched_instances=tuning.searched,
        held_out_instances=tuning.held_out,
        resampled=tuning.resampled,
        complete=tuning.complete,
    )
