"""A policy as the flags that apply it, ready to paste into a shell."""

import shlex

from fairalloc import Policy

ADJUSTMENTS = ("whole_tasks", "history", "keep_running", "reserve", "keep_in_place")


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-")


def policy_flags(policy: Policy, file: str | None = None) -> str:
    """`file` is where the policy was read from. One with a score needs it."""
    fields = ADJUSTMENTS if file is not None else ("objective", "special_resource", *ADJUSTMENTS)
    words = ["--policy", file] if file is not None else ["--mechanism", policy.mechanism or "drf"]
    for field in fields:
        if value := getattr(policy, field):
            words.append(flag_of(field))
        if value and value is not True:
            words.append(value if isinstance(value, str) else repr(value).removesuffix(".0"))
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """Control characters never reach the terminal, so they are spelled out in $'...'."""
    if word.isprintable():
        return shlex.quote(word)
    spelled = (
        chr(byte) if bytes([byte]).isalnum() else f"\\{byte:03o}"
        for byte in word.encode(errors="surrogateescape")
    )
    return f"$'{''.join(spelled)}'"
