"""The mathematics: numpy in, numpy out.

Resources are indexes in the order of their names, so the lowest index wins a tie. A matrix has a
row for each resource and a column for each agent, so that every pass runs along memory.
"""
