"""Start-up: check the settings, take the ports, then serve here or supervise workers."""

from dataclasses import replace

from prometheus_client import CollectorRegistry, start_http_server
from structlog.typing import FilteringBoundLogger

from fairalloc_server.rpc.process.signals import StopSignal
from fairalloc_server.rpc.process.supervisor import Supervisor
from fairalloc_server.rpc.serving.addresses import Address, claim
from fairalloc_server.rpc.serving.logs import make_logger
from fairalloc_server.rpc.serving.security import Tokens, server_credentials
from fairalloc_server.rpc.settings import Settings, StartError, flag

_ADDRESSES = ("address", "health_address", "metrics_address")


def run(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT."""
    stop = StopSignal()
    log = make_logger(settings.log_level, settings.log_format)
    _check_security(settings, log)
    addresses = _claim_addresses(settings)
    settings = replace(settings, **addresses)  # type: ignore[arg-type]
    registry = CollectorRegistry() if settings.metrics_address else None

    def announce() -> None:
        if registry and settings.metrics_address:
            host, port = Address.parse(settings.metrics_address)
            start_http_server(port, host, registry)
        log.info("listening", **addresses, workers=settings.workers)

    if settings.workers == 1:
        from fairalloc_server.rpc.process.worker import work  # a supervisor needs no numpy

        work(settings, registry, stop, announce)
    else:
        Supervisor(settings, registry, log).run(stop, announce)
    log.info("stopped")


def _check_security(settings: Settings, log: FilteringBoundLogger) -> None:
    encrypted = server_credentials(settings) is not None
    if settings.token_file:
        Tokens(settings.token_file)
    gaps = []
    if not encrypted:
        gaps.append("traffic is not encrypted (--tls-cert)")
    if not (settings.token_file or settings.tls_client_ca):
        gaps.append("anyone may call (--token-file or --tls-client-ca)")
    if gaps and not Address.parse(settings.address).is_loopback:
        log.warning("unprotected", address=settings.address, detail="; ".join(gaps))


def _claim_addresses(settings: Settings) -> dict[str, str]:
    claimed: dict[str, Address] = {}
    for name in _ADDRESSES:
        if text := getattr(settings, name):
            address = claim(Address.parse(text))
            for other, taken in claimed.items():
                if taken.port == address.port and taken.local == address.local:
                    raise StartError(f"{flag(name)} and {flag(other)} are both {address}")
            claimed[name] = address
    return {name: str(address) for name, address in claimed.items()}
