"""What a handler knows of the call that it serves."""

from dataclasses import dataclass, field
from typing import Any

from fairalloc_server.core.model.budget import Budget
from fairalloc_server.rpc.admission.memory import Reservation
from fairalloc_server.rpc.contract.releases import NEWEST, Reader
from fairalloc_server.rpc.settings import Settings


@dataclass(frozen=True)
class Call:
    """`facts` go into the call's log line, so they never hold a request's names or amounts."""

    request_id: str
    budget: Budget
    settings: Settings
    memory: Reservation
    facts: dict[str, Any] = field(default_factory=dict)
    reader: Reader = NEWEST
