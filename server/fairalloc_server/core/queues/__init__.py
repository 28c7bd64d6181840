"""Sharing in a tree of queues, computed exactly.

`curves` holds the one idea: how a subtree grows is a piecewise-linear curve. `merge` builds a
queue's curve from its children's, `engine` does so up to the root and reads the result back down,
and `stages` runs the engine for floors, guarantees, sharing and the agents of weight 0.
`forest` joins many small trees, so that one run divides them all.
"""
