"""A request for whole tasks and its answer, as a tree of plain objects.

Requests are proto JSON with whole amounts, so that sums are exact. One pool is one node named "".
A *state* gives the tasks of each leaf, and a *layout* gives them node by node.
"""

import copy
import math
from collections import Counter
from functools import cached_property

from fairalloc.v1.allocation_pb2 import WarningReason

NOISE = 1e-6  # of a target, which a solver computed


def leaves_of(request):
    agents = request["instance"]["agents"]
    return [leaf for agent in agents for leaf in agent.get("shapes", [agent])]


class Queue:
    """A group, an agent or a shape. Its `path` leads down to it, and leaves out the root."""

    def __init__(self, kind, terms, parent):
        self.kind, self.terms, self.name = kind, terms, terms["name"]
        self.path = [*(parent.path if parent else []), self]
        self.leaves = []
        self.priority = terms.get("priority", 0)
        self.limit, self.guarantee = terms.get("limit", {}), terms.get("guarantee", {})

    def __repr__(self):
        return "/".join(queue.name for queue in self.path)

    def holds(self, state, resource):
        return sum(state[leaf] * leaf.demand.get(resource, 0) for leaf in self.leaves)

    def share(self, state):
        return sum(state[leaf] * leaf.task_share for leaf in self.leaves)


class Leaf(Queue):
    def __init__(self, kind, terms, parent, total):
        super().__init__(kind, terms, parent)
        for queue in self.path:
            queue.leaves.append(self)
        self.agent = parent if kind == "shape" else self
        self.demand = {name: need for name, need in terms["demand"].items() if need}
        shares = (need / total[name] for name, need in self.demand.items() if total[name])
        self.task_share = max(shares, default=0)
        self.gang = terms.get("gang_size", 1)
        self.cap = terms.get("max_tasks", math.inf)
        self.floor = math.ceil(terms.get("min_tasks", 0) / self.gang) * self.gang
        self.protected, self.lasting, self.overdue = (
            terms.get(flag) or self.agent.terms.get(flag)
            for flag in ("protected", "lasting", "overdue")
        )
        self.running = +Counter(terms.get("running_on", {"": terms.get("running_tasks", 0)}))

    def unit(self, state):
        """The tasks that start next. They complete a gang that has lost members."""
        return self.gang - state[self] % self.gang

    def times_in(self, room):
        return max(min(room.get(name, 0) // need for name, need in self.demand.items()), 0)


class Cluster:
    def __init__(self, request):
        self.request, self.policy, instance = request, request["policy"], request["instance"]
        self.has_nodes = "nodes" in instance
        nodes = instance.get("nodes") or [{"name": "", "capacity": instance["capacity"]}]
        self.nodes = {node["name"]: node["capacity"] for node in nodes}
        self._pools = {node["name"]: node.get("pool", "") for node in nodes}
        total = sum(map(Counter, self.nodes.values()), Counter())
        groups = {}
        for terms in sorted(instance.get("groups", []), key=lambda terms: terms["name"]):
            groups[terms["name"]] = Queue("group", terms, groups.get(terms.get("parent")))
        self.leaves = []
        for terms in instance["agents"]:
            group = groups.get(terms.get("group"))
            if "shapes" in terms:
                agent = Queue("agent", terms, group)
                self.leaves += [Leaf("shape", each, agent, total) for each in terms["shapes"]]
            else:
                self.leaves.append(Leaf("agent", terms, group, total))
        self.queues = list(dict.fromkeys(queue for leaf in self.leaves for queue in leaf.path))

    def usable(self, leaf):
        pools = leaf.terms.get("pools")
        return [node for node, pool in self._pools.items() if not pools or pool in pools]

    def free(self, *layouts):
        room = {node: Counter(capacity) for node, capacity in self.nodes.items()}
        for layout in layouts:
            for leaf, places in layout.items():
                for node, tasks in places.items():
                    room[node].subtract({name: tasks * n for name, n in leaf.demand.items()})
        return room

    def room_for(self, leaf, room, closed=()):
        return sum(leaf.times_in(room[node]) for node in self.usable(leaf) if node not in closed)

    def is_allowed(self, leaf, state):
        """Whether its next unit stays within its cap and all limits."""
        unit = leaf.unit(state)
        return state[leaf] + unit <= leaf.cap and all(
            queue.holds(state, name) + unit * need <= queue.limit.get(name, math.inf)
            for queue in leaf.path
            for name, need in leaf.demand.items()
        )

    def can_start(self, leaf):
        fits = leaf.demand and self.room_for(leaf, self.nodes) >= leaf.gang
        return bool(fits) and self.is_allowed(leaf, Counter())

    def reachable_cap(self, leaf):
        """In whole gangs, and no more than the nodes hold, if there are nodes."""
        if not self.can_start(leaf):
            return 0
        most = min(leaf.cap, self.room_for(leaf, self.nodes)) if self.has_nodes else leaf.cap
        return most - most % leaf.gang if most < math.inf else most

    def divisible_request(self):
        """The request whose answer is the target. Each node is a pool of its own in it."""
        request = copy.deepcopy(self.request)
        for flag in "whole_tasks", "keep_running", "keep_in_place", "reserve":
            request["policy"].pop(flag, None)
        for node in request["instance"].get("nodes", []):
            node["pool"] = node["name"]
        for terms in request["instance"]["agents"] + leaves_of(request):
            for field in (
                "gang_size",
                "running_on",
                "running_tasks",
                "protected",
                "lasting",
                "overdue",
            ):
                terms.pop(field, None)
        for leaf, terms in zip(self.leaves, leaves_of(request), strict=True):
            most = self.reachable_cap(leaf)
            if most < math.inf:
                terms["max_tasks"] = most
            terms["min_tasks"] = min(leaf.floor, most)
            if self.has_nodes:
                terms["pools"] = [
                    n for n in self.usable(leaf) if most and leaf.times_in(self.nodes[n])
                ]
        return request


class Turn(Cluster):
    """One call. `allocate` takes a request, and gives the `Allocation` message."""

    def __init__(self, request, allocate):
        super().__init__(request)
        self.allocate, self.answer = allocate, allocate(request)
        self.grants = self._by_leaf(self.answer)
        self.running = {leaf: leaf.running for leaf in self.leaves}
        self.placed = self._layout("tasks", "tasks")
        self.held = self._layout("reserved", "reserved_tasks")
        self.launched = {leaf: self.placed[leaf] - leaf.running for leaf in self.leaves}
        self.evicted = {leaf: leaf.running - self.placed[leaf] for leaf in self.leaves}
        self.before, self.after = state_of(self.running), state_of(self.placed)
        self.promised = self.after + state_of(self.held)
        # Whatever the order of the steps, the state lay between these two.
        self.least, self.most = self.before & self.after, self.before | self.after

    def _by_leaf(self, answer):
        grants = [leaf for grant in answer.grants for leaf in grant.shapes or [grant]]
        return dict(zip(self.leaves, grants, strict=True))

    def _layout(self, on_node, in_all):
        return {
            leaf: +Counter(
                {each.node: getattr(each, on_node) for each in grant.placements}
                if self.has_nodes
                else {"": getattr(grant, in_all)}
            )
            for leaf, grant in self.grants.items()
        }

    @cached_property
    def target(self):
        grants = self._by_leaf(self.allocate(self.divisible_request()))
        return Counter({leaf: grant.tasks for leaf, grant in grants.items()})

    def fill(self, queue, state):
        target = queue.share(self.target)
        return queue.share(state) / target if target > NOISE**2 else math.inf

    def is_owed(self, leaf, to, state, slack=NOISE**2):
        """Whether `to` and the queues above it stay within their targets with the next unit."""
        return all(self.stays_within_target(queue, leaf, state, slack) for queue in to.path)

    def stays_within_target(self, queue, leaf, state, slack):
        return all(
            queue.holds(state, name) + leaf.unit(state) * need
            <= queue.holds(self.target, name) * (1 + slack)
            for name, need in leaf.demand.items()
        )

    def waits(self, leaf, state):
        """A leaf that may not be moved, and has just lost tasks, sits this call out."""
        sits_out = self.evicted[leaf] and (leaf.gang > 1 or self.policy.get("keep_in_place"))
        return self.can_start(leaf) and self.is_allowed(leaf, state) and not sits_out

    def overfull(self, layout):
        """One pool closes only for the tasks that need what it lacks."""
        rooms = self.free(layout).items() if self.has_nodes else ()
        return {node for node, room in rooms if min(room.values(), default=0) < 0}

    def warnings(self, queue, *reasons):
        numbers = [WarningReason.Value(f"WARNING_REASON_{reason}") for reason in reasons]
        name = queue.agent.name if queue.kind == "shape" else queue.name
        return [
            each
            for each in self.answer.warnings
            if each.reason in numbers
            and name == (each.group if queue.kind == "group" else each.agent)
        ]

    def outcome(self):
        """The placed and the held tasks by name, for comparing two calls."""
        return {repr(leaf): (self.placed[leaf], self.held[leaf]) for leaf in self.leaves}

    def edited(self, edit):
        """The call for a copy of the request, after `edit(request)`."""
        request = copy.deepcopy(self.request)
        edit(request)
        return Turn(request, self.allocate)


def state_of(layout):
    return Counter({leaf: places.total() for leaf, places in layout.items()})


def fork(one, other):
    """The two siblings at which the paths of two leaves part."""
    return next((a, b) for a, b in zip(one.path, other.path, strict=False) if a is not b)
