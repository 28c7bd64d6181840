"""What an operator can set. Each field is a flag, and the command's help is written here."""

from dataclasses import dataclass, field
from typing import Any

MIB = 1 << 20


class StartError(Exception):
    """The server could not start, for a reason that the operator can mend."""


def _setting(default: Any, text: str, **limits: Any) -> Any:
    return field(default=default, metadata={"help": text, **limits})


@dataclass(frozen=True)
class Settings:
    address: str = _setting("127.0.0.1:50051", "Where to listen.", kind="address")
    health_address: str | None = _setting(
        None, "An extra plaintext port with health alone, for probes.", kind="address"
    )
    metrics_address: str | None = _setting(None, "Where Prometheus can scrape.", kind="address")
    workers: int = _setting(1, "Processes that share the port.", min=1, max=256)
    oldest_client: str = _setting(
        "0.2", "The release of a client that does not state its own.", choices=("0.1", "0.2")
    )

    tls_cert: str | None = _setting(None, "The server's certificate chain, as PEM.", kind="file")
    tls_key: str | None = _setting(None, "Its private key, as PEM.", kind="file")
    tls_client_ca: str | None = _setting(
        None, "Require a client certificate that these authorities signed.", kind="file"
    )
    token_file: str | None = _setting(None, "Require a bearer token, one a line here.", kind="file")

    max_message_bytes: int = _setting(64 * MIB, "The size of a request.", min=1, max=2000 * MIB)
    max_agents: int = _setting(
        2_000_000, "Agents with their shapes, and groups, in an instance.", min=1
    )
    max_resources: int = _setting(256, "Resources in an instance.", min=1)
    max_cells: int = _setting(
        16_000_000, "Agents, groups, nodes or placement pairs, each × resources.", min=1
    )
    max_nodes: int = _setting(100_000, "Nodes in an instance, with their counts.", min=1)
    max_placement_pairs: int = _setting(2_000_000, "Agents or shapes × kinds of node.", min=1)
    max_group_depth: int = _setting(64, "Levels of groups.", min=1, max=128)
    max_batch_entries: int = _setting(
        10_000, "Requests, policies, proposals or instances in a call.", min=1
    )
    max_solver_seconds: float = _setting(60.0, "Solver time in a call.", min=0)
    max_memory_bytes: int = _setting(5120 * MIB, "Memory for a worker's calls together.", min=MIB)

    max_calls: int = _setting(4, "Quick calls that a worker runs at once.", min=1)
    max_queued_calls: int = _setting(128, "Calls that may wait for that.", min=0)
    max_heavy_calls: int = _setting(2, "Large calls without a solver that it runs at once.", min=1)
    max_queued_heavy_calls: int = _setting(128, "Calls that may wait for that.", min=0)
    max_slow_calls: int = _setting(2, "Solver calls that a worker runs at once.", min=1)
    max_queued_slow_calls: int = _setting(16, "Calls that may wait for that.", min=0)

    max_connection_seconds: float = _setting(
        0.0,
        "Ask clients to reconnect this often, so that they find new replicas; 0 is never.",
        min=0,
    )
    drain_seconds: float = _setting(
        1.0, "After SIGTERM, how long to go on serving while health says NOT_SERVING.", min=0
    )
    grace_seconds: float = _setting(75.0, "Then, how long calls in flight may take.", min=0)

    log_level: str = _setting(
        "info", "Each call is a line at info.", choices=("debug", "info", "warning", "error")
    )
    log_format: str = _setting(
        "auto", "auto is text on a terminal and JSON elsewhere.", choices=("auto", "json", "text")
    )


def flag(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"
