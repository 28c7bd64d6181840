"""Fair shares on a live cluster, by holding new pods at a scheduling gate.

A `view` of the cluster goes into the `decision`, a pure function, and `actions` come out. Watching,
acting and leading stand around that.
"""
