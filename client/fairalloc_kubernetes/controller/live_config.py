"""The config file, which may change while the controller runs."""

from collections.abc import Callable
from decimal import Decimal

from fairalloc import InvalidArgumentError
from fairalloc_files.errors import InputError
from fairalloc_files.notation import ANY_CODE_PAGE
from fairalloc_files.text import read_text
from fairalloc_kubernetes.controller.log import log, warn_once
from fairalloc_kubernetes.controller.view import LivePod, View
from fairalloc_kubernetes.model.config import ConfigFile, parse_config, read_config
from fairalloc_kubernetes.model.config_check import check_terms
from fairalloc_kubernetes.model.tenants import tenancy_among
from fairalloc_kubernetes.objects.frozen_map import FrozenMap
from fairalloc_kubernetes.objects.kinds import Node, Pod

_ONE_CORE = FrozenMap({"cpu": Decimal(1)})


def check_live_config(file: ConfigFile) -> None:
    """What must hold whichever namespaces get the label."""
    check_terms(file)
    tenancy_among(file.config.tenants, file, {})  # raises if the parents form a circle


def with_every_tenant(view: View) -> View:
    """The service hears only of tenants that have pods, so here each in the config has one."""
    names, node = set(view.config.config.tenants), Node("(trial)", _ONE_CORE, cordoned=True)
    pods = {name: LivePod(Pod(name, "trial", name, _ONE_CORE, node.name), name) for name in names}
    return View(view.nodes | {node.name: node}, pods, names, config=view.config)


class LiveConfig:
    """`text` is that of the last good config, which a bad one leaves in force."""

    def __init__(self, path: str | None, last_good: str | None) -> None:
        self.text = last_good
        self._path = path
        self._file: ConfigFile | None = None
        self._judged: str | None = None

    def current(self, try_out: Callable[[ConfigFile], object]) -> ConfigFile:
        """`try_out` shows a new config to the service. Raises if there has been no good one."""
        if self._path is None:
            self._file = self._file or read_config(None)
            return self._file
        text = self._judged
        try:
            if (text := read_text(self._path, ANY_CODE_PAGE)) != self._judged:
                file = parse_config(self._path, text)
                check_live_config(file)
                try_out(file)
                self._file, self.text = file, text
                log.info("the config %s is in force", self._path)
        except (InputError, InvalidArgumentError) as error:
            if self.text is None:
                raise
            source = "" if isinstance(error, InputError) else f"the service refuses {self._path}: "
            message = f"{source}{error}; the last good config stays in force"
            warn_once(message, topic=(message, text))
        self._judged = text
        self._file = self._file or parse_config("the last good config", self.text or "")
        return self._file
