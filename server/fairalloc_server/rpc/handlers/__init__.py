"""One module for each call. A handler converts, computes and converts back."""

from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.handlers import allocate, evaluate, list_mechanisms, rank, tune

HANDLERS: dict[str, Callable[[Any, Call], Message]] = {
    "Allocate": allocate.handle,
    "BatchAllocate": allocate.handle_batch,
    "Evaluate": evaluate.handle,
    "Rank": rank.handle,
    "Tune": tune.handle,
    "ListMechanisms": list_mechanisms.handle,
}
