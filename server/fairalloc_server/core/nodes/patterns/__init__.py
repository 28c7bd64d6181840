"""Filling empty nodes in bulk: a linear program chooses how many get which mix of tasks.

This is column generation. The duals of the `menu` say what each leaf's tasks are worth, and the
`designer` makes new patterns that are worth more than their nodes. The program sees only integers
and `coarse` numbers, so the units don't sway its choice. `plan` runs the two.
"""
