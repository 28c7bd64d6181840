# Weights, groups, guarantees and limits, as docs/controller.md describes them.
# A labelled namespace that is not named here has a weight of 1.
tenants: {}
