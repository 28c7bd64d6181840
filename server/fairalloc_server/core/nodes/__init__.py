"""Grants that fit the machines.

`fit` wraps any mechanism in a loop that turns the nodes into hidden resources, with the prices from
`program`. `packing` then puts whole tasks on single nodes, with a head start from `patterns`.
"""
