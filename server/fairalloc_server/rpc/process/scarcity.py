"""Preparing a worker for running out of memory where no call can catch it."""

import os
import threading
from dataclasses import replace

import numpy as np

from fairalloc_server.rpc.admission import headroom
from fairalloc_server.rpc.serving.logs import make_logger
from fairalloc_server.rpc.settings import Settings


def prepare_for_scarcity(settings: Settings) -> Settings:
    """The settings, with a limit on messages that this process has the room for."""
    threading.excepthook = _exit_without_memory
    # OpenBLAS takes a buffer at its first large product, and ends the process if it gets none.
    np.ones((256, 256)) @ np.ones((256, 256))
    largest = headroom.largest_message(settings.max_message_bytes)
    if largest < settings.max_message_bytes:
        log = make_logger(settings.log_level, settings.log_format)
        log.warning("short of memory", max_message_bytes=largest)
    return replace(settings, max_message_bytes=largest)


def _exit_without_memory(failure: threading.ExceptHookArgs) -> None:
    """Without gRPC's own thread every call would hang. A process that ends gets replaced."""
    try:
        threading.__excepthook__(failure)
    finally:
        if issubclass(failure.exc_type, MemoryError):
            os._exit(1)
