"""Whether a pod may use a node, decided for one node at a time."""


def admits(constraints, node):
    affinity = constraints.affinity
    return (
        all(node.labels.get(key) == value for key, value in constraints.node_selector.items())
        and (affinity is None or any(_matches(term, node) for term in affinity))
        and all(constraints.tolerates(taint) for taint in node.taints if taint.repels)
    )


def _matches(term, node):
    return (
        bool(term.labels or term.fields)
        and all(requirement.holds(node.labels) for requirement in term.labels)
        and all(requirement.holds({"metadata.name": node.name}) for requirement in term.fields)
    )
