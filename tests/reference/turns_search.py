"""Try the rules on more seeds than the tests do, and print small requests that break them.

python -m tests.reference.turns_search FIRST_SEED LAST_SEED [RULE...]
"""

import copy
import json
import sys
from collections import defaultdict
from functools import partial

import grpc

from fairalloc._wire import RELEASE
from fairalloc_server.rpc.embedded import embedded_server
from tests.reference.turns import Turn
from tests.reference.turns_draws import draw
from tests.reference.turns_rules import RULES
from tests.wire import call, stub_stating

_REQUIRED = {"instance", "policy", "whole_tasks", "name", "agents", "nodes", "capacity", "demand"}


def allocate(stub, request):
    return call(stub, "Allocate", **request).allocation


def complaints(rule, turn):
    try:
        return list(RULES[rule](turn))
    except grpc.RpcError as error:
        return [f"a further call failed: {error.details()}"]


def shrink(request, still_fails):
    """Drop one field or list item at a time, for as long as the failure stays."""
    while True:
        size = len(str(request))
        for path in reversed(list(_paths(request))):
            smaller = holder = copy.deepcopy(request)
            for step in path[:-1]:
                holder = holder[step]
            del holder[path[-1]]
            try:
                request = smaller if still_fails(smaller) else request
            except (grpc.RpcError, LookupError, ValueError):  # no longer a valid request
                continue
        if len(str(request)) == size:
            return request


def _paths(value):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in _REQUIRED:
                yield (key,)
            yield from ((key, *path) for path in _paths(inner))


def main(first, last, *rules):
    with embedded_server() as address, grpc.insecure_channel(address) as channel:
        over_the_wire, failures = (
            partial(allocate, stub_stating(RELEASE, channel)),
            defaultdict(list),
        )
        for seed in range(int(first), int(last) + 1):
            try:
                turn = Turn(draw(seed), over_the_wire)
            except grpc.RpcError as error:
                print(f"Seed {seed} is refused: {error.details()}")
                continue
            for rule in rules or RULES:
                if complaints(rule, turn):
                    failures[rule].append(seed)
        for rule, seeds in failures.items():
            print(f"\n{rule} fails on {len(seeds)} seeds: {seeds[:10]}")
            for request in sorted(map(draw, seeds), key=lambda each: len(str(each)))[:2]:
                small = shrink(
                    request, lambda each, rule=rule: list(RULES[rule](Turn(each, over_the_wire)))
                )
                turn = Turn(small, over_the_wire)
                answer = {name: [*map(dict, both)] for name, both in turn.outcome().items()}
                print(f"- {complaints(rule, turn)[0]}\n  {json.dumps(small)}")
                print(f"  placed and held: {answer}\n  target: {dict(turn.target)}", flush=True)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
