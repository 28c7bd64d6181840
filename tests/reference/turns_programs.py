"""The best layout of whole tasks on a small cluster, by an integer program."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def most_welfare(cluster, at_least, staying=None):
    """The highest sum of dominant shares in which each leaf has `at_least`, or None if none has.

    The variables are each leaf's tasks on each node, and then each leaf's whole gangs. `staying`
    leaves can only keep tasks where they run.
    """
    leaves, nodes = cluster.leaves, list(cluster.nodes)
    names = sorted({name for leaf in leaves for name in leaf.demand})
    demand = np.array([[leaf.demand.get(name, 0) for leaf in leaves] for name in names])
    capacity = [cluster.nodes[node].get(name, 0) for name in names for node in nodes]
    gangs = np.array([leaf.gang for leaf in leaves])

    def most(leaf, node):
        if leaf in (staying or ()):
            return leaf.running[node]
        return np.inf if node in cluster.usable(leaf) else 0

    use = np.hstack([np.kron(demand, np.eye(len(nodes))), np.zeros((len(capacity), len(leaves)))])
    whole = np.hstack([np.kron(np.eye(len(leaves)), np.ones(len(nodes))), -np.diag(gangs)])
    on_nodes = [most(leaf, node) for leaf in leaves for node in nodes]
    lower = [0] * len(on_nodes) + [at_least.get(leaf, 0) / leaf.gang for leaf in leaves]
    upper = on_nodes + [leaf.cap / leaf.gang for leaf in leaves]
    result = milp(
        [0] * len(on_nodes) + [-leaf.task_share * leaf.gang for leaf in leaves],
        constraints=[LinearConstraint(use, ub=capacity), LinearConstraint(whole, 0, 0)],
        integrality=1,
        bounds=Bounds(np.ceil(lower), np.floor(upper)),
        options={"mip_rel_gap": 0},
    )
    return -result.fun if result.success else None
