"""What an operator can set."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    address: str = "127.0.0.1:50051"
    log_level: str = "info"
    log_format: str = "auto"
