"""Run chosen scenarios on chosen seeds."""

import argparse

from benchmarks.server import running
from benchmarks.ticks.report import SEEDS, ticks
from benchmarks.ticks.scenarios import SCENARIOS

parser = argparse.ArgumentParser("python -m benchmarks.ticks", description=__doc__)
parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}; all by default")
parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS[0])
arguments = parser.parse_args()
if unknown := set(arguments.scenarios) - set(SCENARIOS):
    parser.error(f"no scenario {', '.join(sorted(unknown))}")
with running() as server:
    for line in ticks(server, arguments.scenarios or SCENARIOS, [arguments.seeds]):
        print(line, flush=True)
