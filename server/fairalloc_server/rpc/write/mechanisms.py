"""The catalog as a message."""

from fairalloc.v1 import mechanism_pb2, service_pb2
from fairalloc_server.core.catalog import MECHANISMS
from fairalloc_server.core.guarantees import Guarantees
from fairalloc_server.rpc.enums import MECHANISM_NUMBERS
from fairalloc_server.rpc.write.allocation import write_guarantees


def write_mechanisms(response: service_pb2.ListMechanismsResponse) -> None:
    for row in MECHANISMS.values():
        info = response.mechanisms.add(
            mechanism=MECHANISM_NUMBERS[row.name],
            name=row.name,
            summary=row.summary,
            accepts=sorted(mechanism_pb2.Feature.Value(f"FEATURE_{f.name}") for f in row.accepts),
            policy_fields=row.settings,
            caveat=row.caveat,
        )
        promised = Guarantees(True, True, True, strategy_proof=bool(row.strategy_proof))
        write_guarantees(promised, info.guarantees)
