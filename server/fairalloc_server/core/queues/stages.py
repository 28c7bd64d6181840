"""The stages of an allocation in a tree, each a run of the engine from where the last ended."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.fill import Filling, fill
from fairalloc_server.core.model.arrays import ACCURACY, TIE, Mask, Matrix, Vector, divisible_tasks
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.queues.engine import ENDLESS, Engine
from fairalloc_server.core.queues.keys import ByLevel, ByOrder


@dataclass(frozen=True)
class Stages:
    economy: Economy
    budget: Budget

    def assured(self, order: Order) -> Filling:
        """What comes before any sharing: the tasks that are kept, floors, and then guarantees."""
        economy = self.economy
        filling = self.floors()
        if economy.guarantees is not None:
            for covered, amounts in economy.guarantees.stages(economy.instance.demand > 0):
                for weighted in economy.weights > 0, economy.weights == 0:
                    rising = economy.gather(covered) & weighted
                    filling = self._in_order(filling, rising, order, amounts)
        return filling

    def shared(self, order: Order) -> Filling:
        """All the stages but that for the agents of weight 0."""
        economy = self.economy
        if economy.instance.tree and order.score and order.score.exponent != 1:
            raise ValueError(
                "in a tree a score needs exponent 1, which keeps curves piecewise linear"
            )
        start = self.assured(order) if economy.guarantees else self.certain()
        return self._in_order(start, economy.weights > 0, order)

    def certain(self) -> Filling:
        """How far everyone is sure to get, whatever the order."""
        economy, rules = self.economy, self.economy.instance.queues.rules
        others = economy.kept, economy.floors, rules.priorities, rules.limits, rules.guarantees
        if economy.hidden is None and all(each is None for each in others):
            return phases.equal_split(economy, self.budget)
        return self.floors()

    def leftovers(self, filling: Filling) -> Filling:
        """What the others leave, in equal dominant shares to the agents of weight 0."""
        if self.economy.instance.limits is None:
            return phases.leftovers(self.economy, filling, self.budget)
        return self.together(filling, (self.economy.weights == 0) * 1.0, self.economy.ceilings)

    def floors(self) -> Filling:
        """The tasks that are kept, then the floors: by priority, and within one in proportion."""
        economy, filling = self.economy, phases.kept(self.economy)
        if (floors := economy.floors) is None:
            return filling
        if not economy.instance.has_queues or economy.instance.queues.rules.priorities is None:
            return self.together(filling, floors, floors)
        waiting = filling.shares < floors
        while (waiting := waiting & self._unblocked(filling)).any():
            waves = economy.gather(economy.instance.queues.waves(economy.scatter(waiting)))
            filling, wave = self._whole_waves(filling, floors, np.where(waiting, waves, np.inf))
            rising, later = waiting & (waves == wave), waiting & (waves > wave)
            filling, unfinished = self._partial_wave(filling, floors, rising, later)
            waiting = later | unfinished
        return filling

    def _partial_wave(
        self, start: Filling, floors: Vector, rising: Mask, later: Mask
    ) -> tuple[Filling, Mask]:
        """Raise a wave until one of the `later` may join it, and say who could go further.

        A level is a fraction of one's floor.
        """
        reached = self.together(start, floors * rising, floors).shares
        levels = np.where(rising, reached, 0) / np.where(rising, floors, 1)
        # Where all of a priority have stopped, the next one joins those that still rise.
        level = self._first_vacancy(levels, rising, later)
        moved = rising & (reached > start.shares)
        if (rising & ~moved).any():  # it was stopped before its turn, when another one was
            level = min(level, levels[moved].min(initial=1))
        filling = self.together(start, floors * rising, floors * level)
        return filling, levels > level * (1 + ACCURACY)

    def _whole_waves(self, start: Filling, floors: Vector, waves: Vector) -> tuple[Filling, int]:
        """Grant the floors of as many waves as fit outright, and say how many those are."""
        economy, limit_room = self.economy, self._limit_room(start)

        def gains(count: int) -> Vector:
            return np.where(waves < count, floors - start.shares, 0)

        def overdraws(count: int) -> bool:
            if limit_room is not None and (self._held(gains(count)) > limit_room).any():
                return True
            return bool((economy.needs @ gains(count) > start.room).any())

        last = int(waves[waves < np.inf].max())
        count = bisect_left(range(1, last + 1), True, key=overdraws)
        shares = np.where(waves < count, floors, start.shares)
        return start.grown(shares, economy.needs @ gains(count)), count

    def _first_vacancy(self, levels: Vector, rising: Mask, later: Mask) -> float:
        """The lowest level at which, under some queue, all have stopped while others wait."""
        economy, queues = self.economy, self.economy.instance.queues
        stops = queues.totals(economy.scatter(levels), np.maximum)
        has_rising = queues.totals(economy.scatter(rising), np.logical_or)
        has_later = queues.totals(economy.scatter(later), np.logical_or)
        return float(stops[has_rising & has_later].min(initial=1))

    def together(self, start: Filling, rates: Vector, ceilings: Vector) -> Filling:
        """Raise the lowest dominant share ÷ rate, wherever it stands in the tree."""
        if self.economy.instance.limits is None:
            return fill(self.economy.needs, start, rates, ceilings, self.budget)
        return self._run(start, rates, ceilings, ByLevel(self.economy.instance.queues), None)

    def _in_order(
        self, start: Filling, rising: Mask, order: Order, until: Matrix | None = None
    ) -> Filling:
        """Raise the agents in `rising` by the order, with `until` as further limits."""
        if not rising.any():
            return start
        instance = self.economy.instance
        keys = ByOrder(order, instance.queues, self._entitlements, len(instance.capacity))
        return self._run(start, rising.astype(float), self.economy.ceilings, keys, until)

    def _run(
        self,
        start: Filling,
        rates: Vector,
        ceilings: Vector,
        keys: ByLevel | ByOrder,
        until: Matrix | None,
    ) -> Filling:
        economy, queues = self.economy, self.economy.instance.queues
        shares = economy.scatter(start.shares)
        ceilings = economy.scatter(np.minimum(ceilings, ENDLESS))
        if (room := self._limit_room(start, until)) is not None:
            # A leaf's curve is straight, so its own limits are just a lower ceiling.
            spans = divisible_tasks(room[:, : queues.leaves], self._demand)
            ceilings, room[:, : queues.leaves] = np.fmin(ceilings, shares + spans), np.inf
        engine = Engine(queues, self._demand, ceilings, economy.scatter(rates), keys, self.budget)
        filling = engine.run(replace(start, shares=shares), room)
        return replace(filling, shares=economy.gather(filling.shares))

    def _limit_room(self, filling: Filling, until: Matrix | None = None) -> Matrix | None:
        """For each queue, the fraction of each resource that it may still take."""
        instance = self.economy.instance
        if not (given := [each for each in (instance.limits, until) if each is not None]):
            return None
        units = np.where(instance.capacity > 0, instance.capacity, 1)
        limits = np.minimum.reduce(given) / units[:, None]
        held = self._held(filling.shares)
        hidden_rows = len(held) - len(limits)  # no limit covers those
        limits = np.pad(limits, ((0, hidden_rows), (0, 0)), constant_values=np.inf)
        return np.where(held >= limits * (1 - TIE / 10), 0, limits - held)

    def _unblocked(self, filling: Filling) -> Mask:
        """The agents that need neither a full resource, nor one whose limit is reached."""
        free = filling.unblocked(self.economy.needs)
        if (room := self._limit_room(filling)) is not None:
            stops, _ = self.economy.instance.queues.nearest(self._demand, np.where(room, np.inf, 0))
            free &= self.economy.gather(stops) < 0
        return free

    def _held(self, shares: Vector) -> Matrix:
        return self.economy.instance.queues.totals(self._demand * self.economy.scatter(shares))

    @lazy
    def _demand(self) -> Matrix:
        """For all of the instance's agents, like everything that the engine sees."""
        return self.economy.scatter(self.economy.needs)

    @lazy
    def _entitlements(self) -> Vector:
        return self.economy.instance.queues.entitlements(self.economy.taking_part)
