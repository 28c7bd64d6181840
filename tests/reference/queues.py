"""A tree of queues by its definition: plain objects, and one tiny step at a time."""

import math
from dataclasses import replace
from functools import cached_property, cmp_to_key

import numpy as np

from tests.reference import nodes, properties

# Pairs of a step and an ε. A queue's key is raised by ε × its leaves' shares, which breaks ties
# as the rule does where step ≪ ε ≪ 1. Most trees need only the first pair. The tiny ε is for
# weights so uneven that any other would outweigh the key.
REFINEMENTS = [(1e-3, 1e-3), (2e-4, 1e-15), (2e-4, 2e-2), (2e-5, 2e-3), (4e-6, 1e-4), (2e-6, 6e-4)]
_NOTHING = 1e-12


class Queue:
    """Amounts are fractions of capacity. A leaf has an `agent`, and grows in dominant share."""

    def __init__(self, instance, index, parent, taking_part):
        """`index` counts the agents, then the groups, then the root."""
        tree, size = instance.tree, instance.size
        self.parent, self.path = parent, [*(parent.path if parent else []), self]
        self.index, self.agent = index, index if index < size else None
        self.held, self.total = [0.0] * len(instance.capacity), 0.0
        self.name, self.weight, rules, place = "", 1.0, None, index
        if index < size:
            self.name = instance.names[index] if instance.names else index
            self.weight = float(properties.column(instance.weights, 1, instance)[index])
            rules = instance.rules
        elif parent:
            rules, place = tree.rules, index - size
            self.name, self.weight = tree.names[place], float(tree.weights[place])
        divisors = np.where(instance.capacity > 0, instance.capacity, 1)

        def amounts(field, default):
            given = getattr(rules, field, None)
            return ((default if given is None else given[:, place]) / divisors).tolist()

        priorities = getattr(rules, "priorities", None)
        self.priority = 0 if priorities is None else int(priorities[place])
        self.limit = amounts("limits", math.inf) if parent else [1.0] * len(divisors)
        self.guarantee = amounts("guarantees", math.nan)
        self.past = np.array(amounts("past_usage", 0.0)) * (instance.capacity > 0)
        if index < size:
            self.children, self.leaves = [], [self] * int(taking_part[index])
            self.weighted = bool(self.leaves and self.weight)
            self.pools = None if instance.pools is None else instance.pools[:, index]
            self.nodes = instance.nodes
            self.room_on_nodes = lambda: math.inf
            fractions = instance.demand[:, index] / divisors * (instance.capacity > 0)
            self.task = float(fractions.max()) or 1.0
            self.needs = {r: need / self.task for r, need in enumerate(fractions.tolist()) if need}
            self.cap = float(properties.caps(instance)[index]) * self.task
            self.floor = float(
                properties.column(instance.min_tasks, 0, instance)[index] * self.task
            )
            return
        agents, groups = properties.children(instance, place if parent else None)
        indexes = agents + [size + group for group in groups]
        self.children = [Queue(instance, i, self, taking_part) for i in indexes]
        self.leaves = [leaf for child in self.children for leaf in child.leaves]
        self.weighted = bool(self.weight) and any(child.weighted for child in self.children)
        self.past = self.past + sum(child.past for child in self.children)

    def everyone(self):
        return [self] + [queue for child in self.children for queue in child.everyone()]

    def entitle(self, entitlement):
        self.entitlement = entitlement
        for child in self.children:
            peers = [c.weight for c in self.children if c.weighted and c.priority == child.priority]
            child.entitle(entitlement * (child.weight / sum(peers)) if child.weighted else 0)

    def remember(self, history):
        siblings = [child for child in self.children if child.leaves]
        weights = sum(child.weight for child in siblings if child.weighted)
        usage = max(sum(child.past.max() for child in siblings), self.entitlement)
        for child in siblings:
            child.remember(history)
            if child.weighted and usage:
                exponent = history * child.past.max() / usage / (child.weight / weights)
                child.weight *= 2 ** -min(float(exponent), 50)

    def claim(self, r):
        asked = sum(leaf.cap * leaf.needs[r] for leaf in self.leaves if r in leaf.needs)
        needing = [leaf for leaf in self.leaves if r in leaf.needs and leaf.pools is not None]
        if needing and not (pools := np.any([leaf.pools for leaf in needing], axis=0)).all():
            nodes = needing[0].nodes
            asked = min(
                asked, nodes.capacity[r, pools[nodes.pools]].sum() / nodes.capacity[r].sum()
            )
        own = 0 if math.isnan(self.guarantee[r]) else self.guarantee[r]
        return min(max(own, sum(child.claim(r) for child in self.children)), self.limit[r], asked)

    def shrink(self, r, room):
        if self.guarantee[r] > room:
            self.guarantee[r] = room
        for priority in sorted({child.priority for child in self.children}, reverse=True):
            claims = {c: c.claim(r) for c in self.children if c.priority == priority}
            total = sum(claims.values())
            for child, claim in claims.items():
                child.shrink(r, claim if total <= room else claim * room / total)
            room = max(room - total, 0)

    def give(self, share):
        for queue in self.path:
            queue.total += share
            for r, need in self.needs.items():
                queue.held[r] += share * need

    @cached_property
    def bounds(self):
        """Each limit above this leaf, with its queue, its resource and the leaf's need of that."""
        pairs = [(queue, r) for queue in self.path for r in self.needs]
        return [(q.limit[r], q, r, self.needs[r]) for q, r in pairs if q.limit[r] < math.inf]

    def room(self):
        """The share that this leaf could still get, were it alone to grow."""
        room = self.cap - self.total
        for limit, queue, r, need in self.bounds:
            if (left := (limit - queue.held[r]) / need) < room:
                room = left
        return min(room, self.room_on_nodes()) if room > _NOTHING else room

    def guaranteed(self, depth):
        """The share that this leaf could get from the guarantee of the queue at `depth`."""
        if depth >= len(self.path):
            return 0
        queue = self.path[depth]
        left = [(queue.guarantee[r] - queue.held[r]) / need for r, need in self.needs.items()]
        return min((share for share in left if not math.isnan(share)), default=0)

    def key(self, g, epsilon):
        share, weight = max(self.held), self.weight or 1
        scored = g is not None and share >= self.entitlement * (1 - 1e-9)
        level = g(self.held) if scored else share
        return not self.weight, -self.priority, scored, (level + epsilon * self.total) / weight


def build(instance, policy):
    """The root, with the weights after history and the guarantees after shrinking."""
    index = instance.size + len(instance.tree.parents if instance.tree else ())
    taking_part, kept = (
        properties.taking_part(instance),
        properties.kept(instance, policy.keep_running),
    )
    holding = (kept > 0) & instance.demand[instance.capacity > 0].any(axis=0)
    root = Queue(instance, index, None, taking_part | holding)
    for leaf in root.leaves:
        if not taking_part[leaf.agent]:
            leaf.cap, leaf.floor = float(kept[leaf.agent]) * leaf.task, 0.0
    root.entitle(1.0)
    if policy.history:
        root.remember(policy.history)
        root.entitle(1.0)
    if policy.mechanism == "tsf" and instance.nodes is not None:
        alone = nodes.tasks_alone(instance).sum(axis=1)
        for leaf in root.leaves:
            leaf.weight *= float(alone[leaf.agent]) * leaf.task
    for r, total in enumerate(instance.capacity):
        root.shrink(r, float(total > 0))
    return root


def score(instance, policy):
    """The policy's g, scaled to about 1; None for DRF. UNB must have its special resource."""
    if policy.mechanism in ("drf", "tsf"):
        return None
    if policy.mechanism == "unb":
        return lambda held: held[policy.special_resource]
    terms, dominant = policy.score.coefficients.tolist(), float(policy.score.dominant)
    scale = max(*terms, dominant)
    return lambda held: (sum(map(float.__mul__, terms, held)) + dominant * max(held)) / scale


def below_floor(root, leaves):
    """Those of `leaves` that the highest priorities lead to."""
    if root.agent is not None:
        return [root]
    having = [child for child in root.children if not leaves.isdisjoint(child.leaves)]
    top = max((child.priority for child in having), default=0)
    return [leaf for c in having if c.priority == top for leaf in below_floor(c, leaves)]


def waves(instance, policy, agents):
    """Those that the sharing gave nothing, in the order of service, each with its weight."""
    root = build(instance, policy)
    last = {leaf for leaf in root.leaves if leaf.agent in agents}
    if instance.queues.rules.priorities is not None:
        waiting = {leaf for leaf in last if all(queue.weight for queue in leaf.path)}
        last -= waiting
        for queue in root.everyone():
            queue.weighted = not waiting.isdisjoint(queue.leaves)
        root.entitle(1.0)
        while wave := below_floor(root, waiting):
            yield {leaf.agent: leaf.entitlement for leaf in wave}
            waiting -= set(wave)
    yield {leaf.agent: 1 for leaf in last}


def _in_order(root, leaves, wanted, key, step):
    """Give steps to `leaves`, each up to what it still wants, always by the lowest keys."""
    able = {queue: [] for leaf in leaves for queue in leaf.path}
    for queue in able:
        if queue.parent:
            able[queue.parent].append(queue)
    keys = {queue: key(queue) for queue in able}
    while able.get(root):
        queue = root
        while children := able[queue]:
            queue = min(children, key=keys.get) if children[1:] else children[0]
        if queue.agent is not None and (room := min(queue.room(), wanted(queue))) > _NOTHING:
            queue.give(min(step, room))
            for above in queue.path[1:]:
                if len(able[above.parent]) > 1:  # an only child is compared with nobody
                    keys[above] = key(above)
        else:
            able[queue.parent].remove(queue)


def tiny_steps(instance, policy, step, epsilon):
    """Each agent's dominant share after the five stages."""
    root, g = build(instance, policy), score(instance, policy)
    leaves = root.leaves

    def shares():
        totals = np.zeros(instance.size)
        totals[[leaf.agent for leaf in leaves]] = [leaf.total for leaf in leaves]
        return totals

    if instance.nodes is not None:
        room_on_nodes = nodes.Room(instance)
        for leaf in leaves:
            leaf.room_on_nodes = lambda i=leaf.agent: float(room_on_nodes.of(i, shares(), step))
    if policy.keep_running and instance.running_tasks is not None:
        for leaf in leaves:
            leaf.give(float(instance.running_tasks[leaf.agent]) * leaf.task)

    while short := {x for x in leaves if x.floor and min(x.floor - x.total, x.room()) > _NOTHING}:
        leaf = min(below_floor(root, short), key=lambda x: x.total / x.floor)
        leaf.give(min(step, leaf.floor - leaf.total, leaf.room()))

    def key(queue):
        return queue.key(g, epsilon)

    weighted = [leaf for leaf in leaves if leaf.entitlement]
    rest = [leaf for leaf in leaves if not leaf.entitlement]
    for depth in range(max((len(leaf.path) for leaf in leaves), default=0) - 1, 0, -1):
        for some in weighted, rest:
            _in_order(root, some, lambda leaf, depth=depth: leaf.guaranteed(depth), key, step)
    _in_order(root, weighted, lambda _: math.inf, key, step)

    while rest := [leaf for leaf in rest if leaf.room() > _NOTHING]:
        leaf = min(rest, key=lambda x: x.total)
        leaf.give(min(step, leaf.room()))
    return shares()


def distance(instance, policy, shares, close_enough, refinements=REFINEMENTS):
    """How far `shares` are from tiny steps, which get finer only while that is too far."""
    for step, epsilon in refinements:
        found = np.abs(tiny_steps(instance, policy, step, epsilon) - shares).max()
        if found < close_enough:
            break
    return found


def guarantees_by_depth(instance, policy):
    """From the deepest: the agents covered, and the guarantees, like `properties.bounds`."""
    everyone = build(instance, policy).everyone()
    for depth in sorted({len(queue.path) for queue in everyone}, reverse=True):
        guarantees = [
            ([leaf.agent for leaf in queue.leaves], r, part * instance.capacity[r] * (1 + 1e-13))
            for queue in everyone
            for r, part in enumerate(queue.guarantee)
            if len(queue.path) == depth and not math.isnan(part)
        ]
        yield {i for under, r, _ in guarantees for i in under if instance.demand[r, i]}, guarantees


def _by_keys(queues, keys):
    def compare(one, other):
        for a, b in zip(keys(one), keys(other), strict=True):
            if not (math.isclose(a, b, rel_tol=1e-9) if isinstance(a, float) else a == b):
                return -1 if a < b else 1
        return 0

    return sorted(queues, key=cmp_to_key(compare))


def rank(instance, policy):
    """The agents that can use a task, in order, and those below a floor for which there is no room.

    The latter are left out of the order where priorities would make them hold up others.
    """
    # A leaf that takes part only for the tasks that it keeps can use no more.
    root, g = build(instance, replace(policy, keep_running=False)), score(instance, policy)
    usage = instance.usage / np.where(instance.capacity > 0, instance.capacity, np.inf)[:, None]
    for leaf in (queue for queue in root.everyone() if queue.agent is not None):
        for queue in leaf.path:
            queue.held = (queue.held + usage[:, leaf.agent]).tolist()
            queue.total += usage[:, leaf.agent].max()

    def has_room(leaf, queue, bounds):
        return not any(queue.held[r] >= bounds[r] * (1 - 1e-9) for r in leaf.needs)

    def keys(queue):
        *tier, level = queue.key(g, 0)
        weight, second = queue.weight or 1, sorted([0.0, *queue.held])[-2]
        return *tier, level, queue.total / weight, second / weight, queue.name

    def depth_first(queue):
        below = [leaf for child in _by_keys(queue.children, keys) for leaf in depth_first(child)]
        return below if queue.agent is None else [queue]

    left = [
        leaf
        for leaf in depth_first(root)
        if leaf.leaves
        and leaf.total < leaf.cap * (1 - _NOTHING)
        and all(has_room(leaf, queue, queue.limit) for queue in leaf.path[1:])
    ]
    short = {leaf for leaf in left if leaf.total < leaf.floor * (1 - _NOTHING)}
    ranked = any(queue.priority for queue in root.everyone())
    stuck = {leaf for leaf in short if ranked and not has_room(leaf, root, root.limit)}
    order, short = [], short - stuck
    while short := short - set(order):
        order += _by_keys(below_floor(root, short), lambda x: (x.total / x.floor, x.name))
    for depth in range(max((len(leaf.path) for leaf in left), default=0) - 1, 0, -1):
        assured = [
            leaf
            for leaf in left
            for queue in leaf.path[depth : depth + 1]
            if not all(math.isnan(queue.guarantee[r]) for r in leaf.needs)
            and has_room(leaf, queue, queue.guarantee)
        ]
        order += sorted(assured, key=lambda leaf: not leaf.entitlement)
    order += [leaf for leaf in left if leaf.entitlement]
    order += _by_keys(left, lambda leaf: (leaf.total, leaf.name))
    return [x.agent for x in dict.fromkeys(order) if x not in stuck], {x.agent for x in stuck}
