"""A replica's life: stand for the Lease, and while it leads, look, decide and act."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial

from fairalloc import FairallocError, InvalidArgumentError, UnauthenticatedError
from fairalloc_kubernetes.controller.acting import Acting
from fairalloc_kubernetes.controller.api import CONNECTIONS, Api
from fairalloc_kubernetes.controller.backoff import longer
from fairalloc_kubernetes.controller.decision import Service, decide
from fairalloc_kubernetes.controller.errors import ApiError, ControllerError, NotLeadingError
from fairalloc_kubernetes.controller.lease import Lease
from fairalloc_kubernetes.controller.live_config import LiveConfig, with_every_tenant
from fairalloc_kubernetes.controller.log import log, mended, warn_once
from fairalloc_kubernetes.controller.metrics import Metrics, serving
from fairalloc_kubernetes.controller.pod_writes import PodWriter
from fairalloc_kubernetes.controller.preflight import check_rights, version_warnings
from fairalloc_kubernetes.controller.state import State
from fairalloc_kubernetes.controller.store import Store
from fairalloc_kubernetes.controller.view import Memory, Settings
from fairalloc_kubernetes.controller.watches import Watches
from fairalloc_kubernetes.model.config import ConfigFile

_BUSY_PACE, _IDLE_PACE = 1, 10  # the seconds between ticks that no event has called for
_TIME_TO_HANG = 300


class Replica:
    def __init__(self, api: Api, service: Service, settings: Settings, config: str | None) -> None:
        self.api, self.service, self.settings, self.config_path = api, service, settings, config
        self.metrics = Metrics()
        self.has_decided = False
        self.heartbeat = time.monotonic()

    def run(self, metrics_address: tuple[str, int] | None) -> None:
        """Until an exception, such as a signal handler's, ends it."""
        for warning in version_warnings(self.api):
            warn_once(warning)
        check_rights(self.api, self.settings)
        with ExitStack() as stack:
            lease = stack.enter_context(closing(Lease(self.api, self.settings.home)))
            self.metrics.is_leader.set_function(lambda: bool(lease.term))
            probes = {
                "/healthz": lambda: time.monotonic() < self.heartbeat + _TIME_TO_HANG,
                "/readyz": lambda: lease.is_in_touch,
            }
            if metrics_address:
                stack.enter_context(serving(metrics_address, self.metrics, probes))
            log.info("standing for the Lease as %s, at %s", lease.identity, self.api.host)
            pause = 0.0
            while True:
                self.heartbeat = time.monotonic()
                try:
                    if term := lease.term:
                        _Leader(self, lease, term).lead()
                except NotLeadingError:
                    log.warning("lost the Lease, and standing for it again")
                except ApiError as error:
                    warn_once(f"cannot load the state, and will try again: {error}")
                    time.sleep(pause := longer(pause))
                time.sleep(0.1)


class _Leader:
    """One unbroken term. All that it knows of the cluster was listed after the Lease was won."""

    def __init__(self, replica: Replica, lease: Lease, term: int) -> None:
        self._replica, self._metrics = replica, replica.metrics
        self._check = partial(lease.check, term)
        self._state = State(replica.api, replica.settings.home, self._check)
        self._memory, last_good = self._state.load()
        self._config = LiveConfig(replica.config_path, last_good)
        self._store = Store()
        self._writer = PodWriter(replica.api, self._store, self._check)
        self._threads = ThreadPoolExecutor(CONNECTIONS)
        self._landed_elsewhere = 0
        self._decided_on: tuple[int, ConfigFile] | None = None  # the store's changes, and config

    def lead(self) -> None:
        log.info("leading")
        woken, pause = threading.Event(), 0.0
        watches = Watches(self._replica.api, self._store, woken.set)
        try:
            while True:
                woken.wait(_BUSY_PACE)
                woken.clear()
                self._check()
                self._replica.heartbeat = time.monotonic()
                if watches.are_current:
                    pause = 0 if self._try_a_tick() else longer(pause)
                    time.sleep(pause)
        finally:
            watches.close()
            self._threads.shutdown(cancel_futures=True)
            self._metrics.tenants = ()
            with suppress(NotLeadingError):
                self._state.save(self._memory, self._config.text, at_once=True)

    def _try_a_tick(self) -> bool:
        """Returns whether all went well. Before the first answer, a refusal is a wrong flag."""
        try:
            config = self._config.current(self._try_out)
            is_same = self._decided_on == (self._store.changes, config) and not self._store.unbound
            is_recent = 0 <= time.time() - self._memory.measured < _IDLE_PACE
            return (is_same and is_recent) or self._tick(config)
        except FairallocError as error:
            if not self._replica.has_decided:
                if isinstance(error, UnauthenticatedError):
                    raise
                if isinstance(error, InvalidArgumentError):
                    advice = "change the policy's flags or the config"
                    raise ControllerError(f"the service refuses: {error}; {advice}") from None
            warn_once(f"pods wait, since the service failed; trying again: {error}", "service")
            return False

    def _try_out(self, config: ConfigFile) -> None:
        view = with_every_tenant(self._store.view(config))
        decide(view, Memory(), self._replica.settings, time.time(), self._replica.service)

    def _tick(self, config: ConfigFile) -> bool:
        replica, store, metrics = self._replica, self._store, self._metrics
        changes, view, now = store.changes, store.view(config), time.time()
        decision = decide(view, self._memory, replica.settings, now, replica.service)
        replica.has_decided, self._decided_on = True, (changes, config)
        mended("service", "the service answers again")

        acting = Acting(replica.api, self._writer, self._threads, view)
        acting.carry_out(decision.actions)
        refused = {**decision.memory.refused, **{live.uid: now for live in acting.refused}}
        self._memory = decision.memory._replace(refused=refused)
        self._state.save(self._memory, self._config.text)

        for warning in (*store.warnings(), *decision.warnings):
            warn_once(warning)
        metrics.tenants = decision.tenants
        metrics.launches.inc(len(acting.launched))
        metrics.evictions.inc(len(acting.evicted))
        metrics.landed_elsewhere.inc(more := store.landed_elsewhere - self._landed_elsewhere)
        self._landed_elsewhere += more
        if not acting.in_trouble:
            metrics.last_tick.set(now)
        return not acting.in_trouble
