"""What holds for every answer in whole tasks. Each rule yields what a `Turn` does against it.

A rule sees only the request and the answer, not the steps between them. Where it depends on the
state at some step, it takes the state that is most in the answer's favor.
"""

import math
import random
from collections import Counter

from fairalloc.v1.allocation_pb2 import WAIT_REASON_DRAINING
from tests.reference.turns import NOISE, fork, leaves_of, state_of

FAR_BELOW = 0.9
RULES = {}


def rule(check):
    RULES[check.__name__] = check
    return check


# The target is reachable.


@rule
def a_leaf_that_cannot_start_is_warned_about(turn):
    reasons = "CANNOT_START", "FITS_NO_NODE", "ZERO_CAPACITY", "ZERO_DEMAND"
    for leaf in turn.leaves:
        if not turn.can_start(leaf):
            if turn.launched[leaf] or turn.held[leaf]:
                yield f"{leaf} cannot start, and gets room"
            if leaf.cap > turn.before[leaf] and not turn.warnings(leaf, *reasons):
                yield f"{leaf} cannot start, and has no warning"


@rule
def what_is_out_of_reach_changes_nothing(turn):
    def cut(request):
        for leaf, terms in zip(turn.leaves, leaves_of(request), strict=True):
            if turn.before[leaf] <= (most := turn.reachable_cap(leaf)) < math.inf:
                terms.update(max_tasks=most, min_tasks=min(leaf.floor, most))

    tasks, with_cuts = (list(each.after.values()) for each in (turn, turn.edited(cut)))
    if tasks != with_cuts:
        yield f"the leaves get {tasks}, but {with_cuts} once their caps and floors are cut"


# Rounding follows the tree.


@rule
def no_owed_unit_waits_in_an_empty_pool(turn):
    if turn.has_nodes or turn.before.total() or any(leaf.overdue for leaf in turn.leaves):
        return
    for leaf in turn.leaves:
        if turn.waits(leaf, turn.after) and turn.is_owed(leaf, leaf.path[0], turn.after):
            yield f"a unit of {leaf} is owed to {leaf.path[0]}, and waits"


@rule
def equal_shapes_start_by_priority(turn):
    def kind(leaf):
        return leaf.agent, leaf.demand, leaf.gang, leaf.unit(turn.least), turn.usable(leaf)

    for low in turn.leaves:
        if turn.after[low] > max(turn.before[low], low.floor) and not low.overdue:
            for high in low.agent.leaves:
                is_ahead = kind(high) == kind(low) and high.priority > low.priority
                wants = turn.promised[high] + high.gang <= high.cap and not turn.evicted[high]
                if is_ahead and wants and high.terms.get("weight", 1) > 0:
                    yield f"{low} starts while {high} waits"


# Floors and guarantees come first.


@rule
def no_eviction_cuts_a_floor_or_guarantee(turn):
    for leaf in turn.leaves:
        safe = min(leaf.floor, turn.before[leaf], turn.target[leaf] // leaf.gang * leaf.gang)
        if turn.after[leaf] < safe and not _must_shrink(turn, leaf):
            yield f"{leaf} is cut below its floor"
    for queue in turn.queues:
        if not any(_must_shrink(turn, leaf) for leaf in queue.leaves):
            for name, amount in _assured(turn, queue).items():
                if queue.holds(turn.after, name) < min(
                    amount - NOISE, queue.holds(turn.before, name)
                ):
                    yield f"{queue} is cut below its guarantee of {name}"


@rule
def uncovered_tasks_yield_to_a_floor_or_guarantee(turn):
    if turn.policy.get("keep_running"):
        return
    closed = turn.overfull(turn.running)
    for leaf in turn.leaves:
        for queue in leaf.path:
            if turn.waits(leaf, turn.after) and _is_assured(turn, leaf, queue):
                staying = {
                    other: places
                    for other, places in turn.placed.items()
                    if other in queue.leaves or other.protected or _has_assurance(other)
                }
                held = {other: at for other, at in turn.held.items() if other is not leaf}
                if turn.room_for(leaf, turn.free(staying, held), closed) >= leaf.unit(turn.after):
                    yield f"a unit of {leaf} is assured to {queue}, and evictions would make room"


@rule
def an_unmet_guarantee_is_warned_about(turn):
    for queue in turn.queues:
        for leaf in queue.leaves:
            listed = {n: amount for n, amount in _assured(turn, queue).items() if n in leaf.demand}
            is_short = all(queue.holds(turn.after, n) < a - NOISE for n, a in listed.items())
            is_warned = turn.warnings(queue, "GUARANTEE_UNMET")
            if listed and is_short and turn.waits(leaf, turn.after) and not is_warned:
                yield f"{queue} is below its guarantee, and has no warning"


def _assured(turn, queue):
    """Its guarantee as far as the target has it. Nothing is known of one that has shrunk."""
    if turn.warnings(queue, "GUARANTEE_SHRUNK"):
        return {}
    return {n: min(amount, queue.holds(turn.target, n)) for n, amount in queue.guarantee.items()}


def _is_assured(turn, leaf, queue):
    """Whether the leaf's next unit fits within the queue's floor or guarantee."""
    unit = leaf.unit(turn.after)
    if queue is leaf and turn.after[leaf] + unit <= min(leaf.floor, turn.target[leaf]):
        return True
    listed = {n: amount for n, amount in _assured(turn, queue).items() if n in leaf.demand}
    return bool(listed) and all(
        queue.holds(turn.after, name) + unit * leaf.demand[name] <= amount
        for name, amount in listed.items()
    )


def _has_assurance(leaf):
    return leaf.floor or any(queue.guarantee for queue in leaf.path)


def _may_be_assured(turn, leaf):
    """Whether a floor or guarantee over the leaf can have been unmet at some step."""
    return turn.least[leaf] < leaf.floor or any(
        queue.holds(turn.least, name) < amount
        for queue in leaf.path
        for name, amount in queue.guarantee.items()
        if name in leaf.demand
    )


def _must_shrink(turn, leaf):
    """Whether it runs above its cap, above a limit, or in one pool that is overfull."""
    lacking = () if turn.has_nodes else -turn.free(turn.running)[""]
    return turn.before[leaf] > leaf.cap or any(
        name in lacking or queue.holds(turn.before, name) > queue.limit.get(name, math.inf)
        for queue in leaf.path
        for name in leaf.demand
    )


# One rule for evictions.


@rule
def every_eviction_has_a_claimant(turn):
    for victim in turn.leaves:
        if turn.after[victim] < turn.before[victim] and not _must_shrink(turn, victim):
            claimants = (leaf for leaf in turn.leaves if turn.launched[leaf] and leaf is not victim)
            if not any(_may_evict(turn, leaf, victim) for leaf in claimants):
                yield f"nobody who launches may evict {victim}"


def _may_evict(turn, claimant, victim):
    """Judged for the victim's last unit to go."""
    if _may_be_assured(turn, claimant):
        return True
    ours, theirs = fork(claimant, victim)
    gone = Counter({**turn.most, victim: turn.after[victim]})
    present = gone + Counter({victim: min(victim.gang, turn.before[victim] - turn.after[victim])})
    started = turn.least + Counter({claimant: claimant.unit(turn.least)})
    we_are, we_become = turn.fill(ours, turn.least), turn.fill(ours, started)
    they_are, they_become = turn.fill(theirs, present), turn.fill(theirs, gone)
    is_above = they_are > 1
    if (
        we_are >= 1
        or ours.priority < theirs.priority
        or not (is_above or we_are < FAR_BELOW + NOISE)
    ):
        return False
    is_owed = turn.is_owed(
        claimant, claimant.agent if ours.kind == "shape" else ours, turn.least, NOISE
    )
    takes_turns = turn.policy.get("history") and they_are > we_become - NOISE
    return (is_above and (is_owed or takes_turns)) or they_become >= we_become - NOISE


# Gangs, priorities and protected tasks.


@rule
def gangs_stay_whole(turn):
    for leaf in turn.leaves:
        if turn.after[leaf] % leaf.gang and turn.placed[leaf] != leaf.running:
            yield f"{leaf} is left with a part of a gang"


@rule
def only_single_tasks_move_and_not_for_a_lower_priority(turn):
    for leaf in turn.leaves:
        if not (turn.evicted[leaf] and turn.launched[leaf]):
            continue
        if leaf.gang > 1 or turn.policy.get("keep_in_place"):
            yield f"{leaf} is moved"
        elif not _must_shrink(turn, leaf):
            others = [other for other in turn.leaves if turn.launched[other] and other is not leaf]
            sides = {other: fork(other, leaf) for other in others}
            if not any(
                ours.priority >= theirs.priority or _may_be_assured(turn, other)
                for other, (ours, theirs) in sides.items()
            ):
                yield f"{leaf} is moved for nobody, or for a lower priority"


@rule
def protected_and_kept_tasks_stay(turn):
    for leaf in turn.leaves:
        if leaf.protected or turn.policy.get("keep_running"):
            staying = turn.before[leaf]
            if staying > leaf.cap:
                staying = leaf.cap // leaf.gang * leaf.gang
            if turn.evicted[leaf].total() != turn.before[leaf] - staying:
                yield f"{leaf} loses other tasks than those above its cap"


# Nobody starves.


@rule
def an_owed_unit_has_room_held_or_a_warning(turn):
    for leaf in turn.leaves:
        if not (turn.waits(leaf, turn.promised) and turn.is_owed(leaf, leaf.agent, turn.promised)):
            continue
        if not turn.policy.get("reserve"):
            if not any("reserve" in each.message for each in turn.warnings(leaf, "BLOCKED")):
                yield f"{leaf} is owed and blocked, and no warning names `reserve`"
        elif _can_be_held(turn, leaf) and not any(turn.held[each] for each in leaf.agent.leaves):
            yield f"{leaf} is owed, and no room is held for it"


@rule
def an_overdue_unit_goes_before_all(turn):
    overdue = [leaf for leaf in turn.leaves if leaf.overdue]
    if len(overdue) != 1 or not (turn.policy.get("reserve") and turn.policy.get("keep_running")):
        return
    [leaf] = overdue
    is_below = turn.fill(leaf.agent, turn.before) < 1 - NOISE
    if is_below and turn.waits(leaf, turn.before) and not turn.launched[leaf] + turn.held[leaf]:
        lasting = {other: other.running for other in turn.leaves if other.lasting}
        if turn.room_for(leaf, turn.free(lasting), turn.overfull(turn.running)) >= leaf.gang:
            yield f"{leaf} is overdue, and neither starts nor has room held"


@rule
def held_room_is_due_and_will_come_free(turn):
    drained = turn.free(_lasting(turn), turn.held)
    for leaf, places in turn.held.items():
        grant = turn.grants[leaf]
        if grant.reserved_tasks != places.total():
            yield f"the reserved tasks of {leaf} are not the sum of its placements"
        if bool(places) != (grant.wait.reason == WAIT_REASON_DRAINING):
            yield f"{leaf} is told the wrong reason for its wait"
        if not places:
            continue
        if not turn.policy.get("reserve") or not _may_be_due(turn, leaf):
            yield f"room is held for {leaf}, which has no claim to it"
        if turn.promised[leaf] > leaf.cap or turn.promised[leaf] % leaf.gang:
            yield f"the room held for {leaf} is not whole units within its cap"
        if not set(places) <= set(turn.usable(leaf)):
            yield f"room is held for {leaf} outside its pools"
        if any(drained[node][name] < 0 for node in places for name in leaf.demand):
            yield f"room is held for {leaf} behind lasting tasks, or twice"


@rule
def held_room_is_left_alone(turn):
    """A unit that is due may have been served before the room was held."""
    left = turn.free(turn.placed, turn.held)
    for leaf, places in turn.launched.items():
        takes_held = any(left[node][name] < 0 for node in places for name in leaf.demand)
        if takes_held and not _may_be_due(turn, leaf):
            yield f"{leaf} launches in held room"


def _lasting(turn):
    return {leaf: leaf.running & turn.placed[leaf] for leaf in turn.leaves if leaf.lasting}


def _can_be_held(turn, leaf):
    lasting = {other: places for other, places in turn.placed.items() if other.lasting}
    room = turn.free(lasting, turn.held)
    return turn.room_for(leaf, room, turn.overfull(turn.placed)) >= leaf.unit(turn.promised)


def _may_be_due(turn, leaf):
    stayed = state_of({each: each.running & turn.placed[each] for each in turn.leaves})
    # Where a group is at its target, its members make room for one another.
    is_owed = any(turn.stays_within_target(queue, leaf, stayed, NOISE) for queue in leaf.agent.path)
    return is_owed or leaf.overdue or _may_be_assured(turn, leaf)


# Scarce nodes are spared.


@rule
def free_gpus_keep_their_cpu(turn):
    left, closed = turn.free(turn.placed, turn.held), turn.overfull(turn.placed)
    closed |= {node for node, capacity in turn.nodes.items() if capacity.get("gpu")}
    users = [leaf for leaf in turn.leaves if "gpu" in leaf.demand and turn.can_start(leaf)]
    for leaf, places in turn.launched.items():
        if "gpu" in leaf.demand or "cpu" not in leaf.demand:
            continue
        for node in places:
            needs = [
                user.demand.get("cpu", 0) * (left[node]["gpu"] // user.demand["gpu"])
                for user in users
                if node in turn.usable(user) and user.times_in(turn.nodes[node])
            ]
            if 0 <= left[node]["cpu"] < min(needs, default=0) and turn.room_for(leaf, left, closed):
                yield f"{leaf} strands a GPU on {node}, though a node without any has room"


# The answer is feasible, complete and stable.


@rule
def the_counts_agree(turn):
    for leaf, grant in turn.grants.items():
        if grant.tasks != turn.after[leaf] or any(n % 1 for n in turn.placed[leaf].values()):
            yield f"the tasks of {leaf} are not the sum of whole placements"
        launched = +Counter({each.node: each.launch for each in grant.placements})
        evicted = +Counter({each.node: each.evict for each in grant.placements})
        if turn.has_nodes and (launched, evicted) != (turn.launched[leaf], turn.evicted[leaf]):
            yield f"the launches and evictions of {leaf} do not lead to its placements"


@rule
def nothing_is_overfull(turn):
    left, closed = turn.free(turn.placed), turn.overfull(turn.placed)
    for leaf in turn.leaves:
        if turn.after[leaf] > leaf.cap:
            yield f"{leaf} is above its cap"
        if not set(turn.launched[leaf]) <= set(turn.usable(leaf)) - closed:
            yield f"{leaf} launches outside its pools, or on an overfull node"
        is_kept = leaf.protected or turn.policy.get("keep_running")
        if turn.launched[leaf] or (turn.after[leaf] and not is_kept):
            for name in leaf.demand:
                if not turn.has_nodes and left[""][name] < 0:
                    yield f"{leaf} overfills the pool"
                for queue in leaf.path:
                    if name in queue.limit and queue.holds(turn.after, name) > queue.limit[name]:
                        yield f"{leaf} passes the limit of {queue}"


@rule
def no_further_unit_fits(turn):
    left, closed = turn.free(turn.placed, turn.held), turn.overfull(turn.placed)
    for leaf in turn.leaves:
        unit = leaf.unit(turn.promised)
        if turn.waits(leaf, turn.promised) and turn.room_for(leaf, left, closed) >= unit:
            yield f"another unit of {leaf} fits"


@rule
def its_own_answer_is_left_alone(turn):
    def obey(request):
        for leaf, terms in zip(turn.leaves, leaves_of(request), strict=True):
            if turn.has_nodes:
                terms["running_on"] = dict(turn.placed[leaf])
            else:
                terms["running_tasks"] = turn.after[leaf]

    in_place = turn.policy.get("keep_in_place")
    if not any(turn.evicted[leaf] and (in_place or leaf.gang > 1) for leaf in turn.leaves):
        again = turn.edited(obey)
        for leaf in again.leaves:
            if again.launched[leaf] or again.evicted[leaf]:
                yield f"{leaf} goes on from {dict(leaf.running)} to {dict(again.placed[leaf])}"


@rule
def order_does_not_matter(turn):
    def shuffle(request):
        instance, rng = request["instance"], random.Random(0)
        for field in "agents", "groups", "nodes":
            rng.shuffle(instance.get(field, []))
        for agent in instance["agents"]:
            agent.get("shapes", []).reverse()

    yield from _differences(turn, turn.edited(shuffle))


@rule
def units_do_not_matter(turn):
    def convert(terms):
        for field, value in terms.items():
            if field in ("cpu", "memory"):
                terms[field] = value * {"cpu": 1000, "memory": 2**30}[field]
            for inner in value if isinstance(value, list) else [value]:
                if isinstance(inner, dict):
                    convert(inner)

    yield from _differences(turn, turn.edited(lambda request: convert(request["instance"])))


def _differences(turn, other):
    theirs = other.outcome()
    for name, ours in turn.outcome().items():
        if ours != theirs[name]:
            yield f"{name} has {ours} placed and held, then {theirs[name]}"
