"""`make bench`: each figure of speed beside its target, as Markdown. Arguments pick sections."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the baselines, as in the server

from benchmarks import (
    command,
    controller_tick,
    crowding,
    dumps,
    load,
    nodes,
    packing,
    reach,
    real_nodes,
    scaling,
    speed,
    trees,
    tuning,
)
from benchmarks.server import running
from benchmarks.ticks.report import ticks
from benchmarks.timing import Row


def main() -> None:
    others = [
        nodes.one_pool_on_nodes,
        packing.packing_quality,
        real_nodes.packing_each_second,
        ticks,
        scaling.scaling,
        load.load,
        crowding.crowding,
        reach.largest_exact,
        reach.start_up,
        dumps.dumps,
    ]
    ratios = [*speed.SECTIONS, trees.trees, trees.tree_growth, nodes.nodes, packing.packing]
    ratios += [real_nodes.unequal_nodes, real_nodes.against_release, tuning.tuning, command.command]
    ratios.append(controller_tick.controller_tick)
    sections = {section.__name__: section for section in (*ratios, *others)}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"No section {', '.join(unknown)}. There are: {', '.join(sections)}")
    print(Row.HEADER)
    with running() as server:
        for name in sys.argv[1:] or sections:
            if sections[name] in others:
                print()
            for line in sections[name](server):
                print(line, flush=True)


main()
