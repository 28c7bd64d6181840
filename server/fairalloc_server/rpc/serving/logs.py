"""The server's log: a line for each call, on standard error."""

import os
import sys
from typing import cast

import structlog
from structlog.typing import FilteringBoundLogger, Processor


def make_logger(level: str, style: str) -> FilteringBoundLogger:
    """`style` is "json", "text", or "auto" for text on a terminal and JSON elsewhere."""
    terminal = sys.stderr.isatty()
    renderer: Processor = structlog.processors.JSONRenderer()
    if style == "text" or (style == "auto" and terminal):
        renderer = structlog.dev.ConsoleRenderer(colors=terminal, pad_event_to=0, sort_keys=False)
    logger = structlog.wrap_logger(
        structlog.WriteLogger(sys.stderr),
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    return cast(FilteringBoundLogger, logger.bind(pid=os.getpid()))
