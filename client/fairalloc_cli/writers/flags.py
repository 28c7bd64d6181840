"""A policy as the flags that apply it, ready to paste into a shell."""

import shlex

from fairalloc import Policy


def policy_flags(policy: Policy, file: str | None = None) -> str:
    """`file` is where the policy was read from. One with a score needs it."""
    if file is not None:
        words = ["--policy", file]
    else:
        words = ["--mechanism", policy.mechanism or "drf"]
        if policy.objective:
            words += ["--objective", policy.objective]
        if policy.special_resource:
            words += ["--special-resource", policy.special_resource]
    if policy.whole_tasks:
        words.append("--whole-tasks")
    if policy.history:
        words += ["--history", repr(policy.history).removesuffix(".0")]
    if policy.keep_running:
        words.append("--keep-running")
    if policy.reserve:
        words.append("--reserve")
    if policy.keep_in_place:
        words.append("--keep-in-place")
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
