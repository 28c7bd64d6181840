"""The one rule for names in a request: present, distinct, and not too long."""

from collections.abc import Callable, Sequence

from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted

# Answers repeat names, so without a limit a small request could ask for gigabytes.
_LONGEST_NAME = 512


def check_names(names: Sequence[str], kind: str, field: Callable[[int], str]) -> None:
    if not names or (
        len(set(names)) == len(names) and all(names) and max(map(len, names)) <= _LONGEST_NAME
    ):
        return
    seen: dict[str, int] = {}
    for index, name in enumerate(names):
        if not name:
            raise RefusalError(Reason.INVALID_VALUE, field(index), f"{kind} {index} has no name")
        if len(name) > _LONGEST_NAME:
            check_length(name, field(index))
        if seen.setdefault(name, index) != index:
            description = f"{kind} {quoted(name)} is listed already, at index {seen[name]}"
            raise RefusalError(Reason.REPEATED_NAME, field(index), description)


def check_length(name: str, field: str) -> None:
    """The only rule for a name that may be empty, and may repeat."""
    if len(name) > _LONGEST_NAME:
        description = f"the name {quoted(name)} has more than {_LONGEST_NAME} characters"
        raise RefusalError(Reason.INVALID_VALUE, field, description)
