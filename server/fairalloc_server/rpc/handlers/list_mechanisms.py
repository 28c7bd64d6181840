"""ListMechanisms: the catalog as a message."""

from fairalloc.v1 import mechanism_pb2, service_pb2
from fairalloc_server.core.mechanisms.bounds import PRICE_OF_STRATEGY_PROOFNESS
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.allocation import Guarantees
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.enums import MECHANISM_NUMBERS, mechanism_label
from fairalloc_server.rpc.write.allocation import write_guarantees


def handle(
    request: service_pb2.ListMechanismsRequest, call: Call
) -> service_pb2.ListMechanismsResponse:
    response = service_pb2.ListMechanismsResponse()
    for row in MECHANISMS.values():
        if not call.reader.reads(mechanism_label(row.name)):
            continue
        features = filter(call.reader.reads, (f"FEATURE_{each.name}" for each in row.accepts))
        info = response.mechanisms.add(
            mechanism=MECHANISM_NUMBERS[row.name],
            name=row.name,
            summary=row.summary,
            accepts=sorted(map(mechanism_pb2.Feature.Value, features)),
            policy_fields=row.settings,
            caveat=row.caveat,
            ranks=row.ranks,
        )
        promised = Guarantees(True, True, True, strategy_proof=bool(row.strategy_proof))
        write_guarantees(promised, info.guarantees)
        for bound in row.bounds:
            info.worst_cases.add(**bound.text._asdict())
    for price in PRICE_OF_STRATEGY_PROOFNESS:
        response.price_of_strategy_proofness.add(**price._asdict())
    return response
