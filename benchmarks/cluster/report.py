"""The tables, in Markdown."""

import math
import statistics
from collections.abc import Iterator

from benchmarks.cluster.contenders import KUEUES, OURS
from benchmarks.cluster.results import Run, fair_shares
from benchmarks.cluster.runs import LONE_PODS
from benchmarks.timing import duration
from fairalloc import Client
from fairalloc_server.rpc.embedded import embedded_server


def shares(runs: list[Run]) -> Iterator[str]:
    scenario = runs[0].scenario
    fair = fair_shares(scenario)
    late = max(scenario.tenants, key=lambda tenant: tenant.arrives)
    yield "For each tenant: its mean dominant share, and the median wait of its pods that started."
    yield ""
    before, first = f"GPU use as {late.name} comes", f"First {late.name} pod"
    yield _header("", *fair, "Worst ÷ fair", "GPU use", before, first, "Evictions")
    yield _row("fair", *(f"{share:.1%}" for share in fair.values()), *[""] * 5)
    for run in runs:
        starts = [life.bound for life in run.lives_of(late.name) if life.bound is not None]
        yield _row(
            run.contender,
            *(f"{run.mean_share(name):.1%}, {_median_wait(run, name)}" for name in fair),
            f"{run.worst(fair):.2f}",
            f"{run.gpu_use(*scenario.window):.0%}",
            f"{run.gpu_use(late.arrives - 1, late.arrives):.0%}",
            f"{min(starts) - late.arrives:.1f} s" if starts else "never",
            run.evictions,
        )
    for run in runs:
        if run.contender == OURS:
            is_met = run.worst(fair) >= 0.9 and not run.evictions
            yield f"\nOur worst tenant has 0.9 of its fair share, with no eviction: {_met(is_met)}."


def speed(runs: list[Run]) -> Iterator[str]:
    yield _header("", "Pods a second", "A lone pod is let go (median)", "(slowest)", "and bound")
    rates = {}
    for run in runs:
        lone, burst = run.lives[:LONE_PODS], run.lives[LONE_PODS:]
        seconds = max(life.bound or math.inf for life in burst) - burst[0].created
        rates[run.contender] = len(burst) / seconds
        let_go = [(life.let_go or math.inf) - life.created for life in lone]
        bound = [(life.bound or math.inf) - life.created for life in lone]
        times = statistics.median(let_go), max(let_go), statistics.median(bound)
        yield _row(run.contender, f"{rates[run.contender]:.0f}", *map(duration, times))
    if OURS in rates and (rivals := [rates[name] for name in KUEUES if name in rates]):
        ratio = rates[OURS] / max(rivals)
        yield f"\nOurs is {ratio:.2f}× Kueue's best, and the target is 2×: {_met(ratio >= 2)}."


def welfare(runs: list[Run]) -> Iterator[str]:
    scenario = runs[0].scenario
    names = [tenant.name for tenant in scenario.tenants]
    tasks: dict[str, list[float]] = {
        run.contender: [sum(life.runs_at(math.inf) for life in run.lives_of(n)) for n in names]
        for run in runs
    }
    with embedded_server() as address, Client(address) as client:
        for mechanism in "drf", "unb", "nash":
            allocation = client.allocate(scenario.instance(), mechanism=mechanism, whole_tasks=True)
            tasks[f"{mechanism} in whole tasks"] = [allocation[name].tasks for name in names]
    yield _header("", *names, "Welfare", "Least share")
    for name, counts in tasks.items():
        held = [
            count * scenario.share_of(tenant.requests[0])
            for count, tenant in zip(counts, scenario.tenants, strict=True)
        ]
        yield _row(name, *map(round, counts), f"{sum(held):.3f}", f"{min(held):.1%}")


def _median_wait(run: Run, tenant: str) -> str:
    waits = [life.bound - life.created for life in run.lives_of(tenant) if life.bound is not None]
    return f"{statistics.median(waits):.1f} s" if waits else "none"


def _met(is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def _header(*names: str) -> str:
    return f"{_row(*names)}\n{_row(*['---'] * len(names))}"


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"
