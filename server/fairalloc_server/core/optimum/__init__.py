"""The best allocation with sharing incentive (SI) and without envy (EF).

Everything here works in *levels*, y_i = x_i / w_i. SI is y_i ≥ 1, and EF is y_i ≥ c_ij · y_j, where
c_ij is the least d_jr / d_ir over the resources that i needs: what j's bundle is worth to i.
"""
