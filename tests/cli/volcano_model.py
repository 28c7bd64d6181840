"""A model of what Volcano's webhook lets into the cluster, sharing no code with the writer."""

from collections import Counter
from fractions import Fraction
from functools import cache

from fairalloc_files.quantities import parse_quantity


class RefusedError(Exception):
    pass


@cache
def _number(quantity):
    return int(Fraction(str(parse_quantity(str(quantity)).value)) * 1000)


def amounts(quantities):
    return Counter({r: _number(q) for r, q in quantities.items()})


def field(queue, name):
    found = queue["spec"].get(name, {})
    return amounts(found.get("resource", {}) if name == "guarantee" else found)


class Volcano:
    def __init__(self, capacity):
        self.capacity, self.queues = amounts(capacity), {}

    def apply(self, manifests):
        """The documented steps: mark what is there, write in order, delete what is still marked."""
        for labels in map(self._labels, self.queues):
            if "fairalloc/plan" in labels:
                labels["fairalloc/plan"] = "earlier"
        for queue in manifests:
            self.write(queue)
        for name in [n for n in self.queues if self._labels(n).get("fairalloc/plan") == "earlier"]:
            _require(name != "default" and not self._children(name), f"deleting {name}")
            del self.queues[name]

    def write(self, queue):
        name, before = queue["metadata"]["name"], dict(self.queues)
        self.queues[name] = queue
        try:
            self._check(name)
        except RefusedError:
            self.queues = before
            raise

    def dump(self):
        return {"apiVersion": "v1", "kind": "List", "items": list(self.queues.values())}

    def _check(self, name):
        line = [name]
        while parent := self.queues[line[-1]]["spec"].get("parent"):
            _require(parent in self.queues and len(line) < 5, f"the parent of {line[-1]}")
            line.append(parent)
        deserved, capability = (field(self.queues[name], f) for f in ("deserved", "capability"))
        _require(field(self.queues[name], "guarantee") <= deserved, f"the guarantee of {name}")
        _require(all(deserved[r] <= n for r, n in capability.items()), f"the capability of {name}")
        for group in line[:2]:
            for kind in "deserved", "guarantee":
                fits = self._sum(group, kind) <= field(self.queues[group], kind)
                _require(fits, f"the {kind} under {group}, on writing {name}")
        for group in line:
            self._check_capabilities(group, self.capacity)
        _require(self._sum(None, "deserved") <= self.capacity, "more than 1.12 would schedule")

    def _check_capabilities(self, name, ceiling):
        capability = field(self.queues[name], "capability")
        _require(all(n <= ceiling[r] for r, n in capability.items()), f"above {name}'s ancestors")
        for child in self._children(name):
            self._check_capabilities(child, {**ceiling, **capability})

    def _sum(self, parent, kind):
        return sum((field(self.queues[name], kind) for name in self._children(parent)), Counter())

    def _children(self, parent):
        return [
            name for name, queue in self.queues.items() if queue["spec"].get("parent") == parent
        ]

    def _labels(self, name):
        return self.queues[name]["metadata"].get("labels", {})


def _require(condition, what):
    if not condition:
        raise RefusedError(what)
