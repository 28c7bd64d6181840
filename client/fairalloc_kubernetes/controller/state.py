"""What outlives a leader, in a ConfigMap: the past usage, the blockers and the last good config."""

import json
import math
import time
from collections.abc import Callable, Mapping

from fairalloc_kubernetes.controller.api import Api
from fairalloc_kubernetes.controller.errors import ApiError
from fairalloc_kubernetes.controller.log import warn_once
from fairalloc_kubernetes.controller.reading import Document
from fairalloc_kubernetes.controller.view import Memory

STATE = "fairalloc-controller-state"
_FORMAT = "1"
_TIME_BETWEEN_SAVES = 10  # unless the config has changed


class State:
    """`check` comes before each write, and raises to stop it."""

    def __init__(self, api: Api, namespace: str, check: Callable[[], None]) -> None:
        self._api, self._check = api, check
        self._config_maps = f"/api/v1/namespaces/{namespace}/configmaps"
        self._saved: dict[str, str] = {}
        self._last_try: tuple[float, str | None] = -math.inf, None  # when, and with which config

    def load(self) -> tuple[Memory, str | None]:
        """The memory, and the text of the last good config."""
        self._saved = data = (self._read() or {}).get("data", {})
        try:
            kept = json.loads(data.get("memory", "{}"))
            usage = {name: _numbers(each) for name, each in kept.get("past_usage", {}).items()}
            measured = _number(kept.get("measured", 0))
            memory = Memory(usage, measured, _numbers(kept.get("blockers", {})))
        except (ValueError, TypeError, AttributeError) as error:
            warn_once(f"the past usage starts anew, as the ConfigMap {STATE} is damaged: {error}")
            memory = Memory()
        return memory, data.get("config")

    def save(self, memory: Memory, config: str | None, *, at_once: bool = False) -> None:
        """Only if something has changed. After a failure, a later call tries again."""
        tried, tried_config = self._last_try
        if (
            config == tried_config
            and time.monotonic() < tried + _TIME_BETWEEN_SAVES
            and not at_once
        ):
            return
        kept = {
            "past_usage": {name: dict(each) for name, each in memory.past_usage.items()},
            "measured": memory.measured if memory.past_usage else 0,
            "blockers": dict(memory.blockers),
        }
        data = {"version": _FORMAT, "memory": json.dumps(kept, sort_keys=True)}
        data |= {} if config is None else {"config": config}
        if data == self._saved:
            return
        self._last_try = time.monotonic(), config
        try:
            if config_map := self._read():
                self._check()
                self._api.save(self._config_maps, config_map | {"data": data})
                self._saved = data
        except ApiError as error:
            warn_once(f"cannot save the ConfigMap {STATE}, and will try again: {error}")

    def _read(self) -> Document | None:
        """None for one in a format that is not ours to overwrite."""
        found = self._api.find(f"{self._config_maps}/{STATE}") or {"metadata": {"name": STATE}}
        if (version := found.get("data", {}).get("version", _FORMAT)) == _FORMAT:
            return found
        warn_once(
            f"the ConfigMap {STATE} has the format {version!r}, and this release knows {_FORMAT}, "
            "so it is neither used nor written; run the newer release, or delete the ConfigMap"
        )
        return None


def _numbers(mapping: Mapping[str, float]) -> dict[str, float]:
    return {name: _number(value) for name, value in mapping.items()}


def _number(value: float) -> float:
    if not 0 <= value < math.inf:
        raise ValueError(f"{value} is no amount or time")
    return value
