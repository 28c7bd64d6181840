"""Run chosen sections with chosen contenders, and report on all their runs that are saved."""

import argparse
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

from benchmarks import alibaba
from benchmarks.cluster import figure, report, results, runs, scenarios
from benchmarks.cluster.contenders import ALONE, CONTENDERS, OURS
from benchmarks.cluster.pods import Life


class Section(NamedTuple):
    title: str
    scenario: Callable[[], scenarios.Scenario]
    run: Callable[[str, scenarios.Scenario], list[Life]]
    table: Callable[[list[results.Run]], Iterator[str]]
    contenders: list[str]  # by default, with the settings of Kueue that did best


SECTIONS = {
    "gpus": Section(
        "Small and large pods on 4 nodes of 8 GPUs",
        scenarios.small_and_large,
        runs.keep_backlogs,
        report.shares,
        [ALONE, "kueue-fixed-topology", "kueue-fair-topology", OURS],
    ),
    "long": Section(
        "The same, with pods that run five times as long",
        scenarios.small_and_large_for_longer,
        runs.keep_backlogs,
        report.shares,
        ["kueue-fair-topology", OURS],
    ),
    "alibaba": Section(
        "Alibaba's pods on 100 of its nodes",
        scenarios.alibaba_mix,
        runs.keep_backlogs,
        report.shares,
        [ALONE, "kueue-fair-topology", OURS],
    ),
    "speed": Section(
        "2,000 pods on 500 nodes",
        scenarios.burst,
        runs.lone_pods_then_all,
        report.speed,
        [ALONE, "kueue", OURS],
    ),
    "welfare": Section(
        "The five tenants of examples/cluster.yaml",
        scenarios.five_tenants,
        runs.all_then_settle,
        report.welfare,
        ["kueue-fair-equal"],
    ),
}
USUAL = [name for name in SECTIONS if name != "long"]
DRAWN = "gpus", "alibaba"

parser = argparse.ArgumentParser("python -m benchmarks.cluster", description=__doc__)
parser.add_argument(
    "sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all but long"
)
parser.add_argument("--contenders", nargs="+", choices=CONTENDERS)
parser.add_argument("--saved", action="store_true", help="run nothing, and only report")
parser.add_argument("--draw", action="store_true", help="redraw docs/figures/shares.png")
arguments = parser.parse_args()
if unknown := set(arguments.sections) - set(SECTIONS):
    parser.error(f"no section {', '.join(sorted(unknown))}")

drawn = {}
for name in arguments.sections or USUAL:
    section = SECTIONS[name]
    print(f"\n## {section.title}\n", flush=True)
    if name == "alibaba" and not alibaba.is_present():
        print(alibaba.SKIPPED)
        continue
    scenario = section.scenario()
    for contender in [] if arguments.saved else arguments.contenders or section.contenders:
        print(f"Running {contender}.", file=sys.stderr)
        results.save(name, contender, section.run(contender, scenario))
    if found := results.saved(name, scenario):
        print(*section.table(found), sep="\n", flush=True)
        if name in DRAWN:
            drawn[section.title] = found
if arguments.draw and drawn:
    figure.draw(drawn)
