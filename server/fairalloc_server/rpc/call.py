"""What a handler knows of the call that it serves."""

from dataclasses import dataclass, field

from fairalloc_server.core.budget import Budget


@dataclass(frozen=True)
class Call:
    """`facts` go into the call's log line, so they hold counts and names of ours, never amounts."""

    request_id: str
    budget: Budget
    facts: dict[str, object] = field(default_factory=dict)
