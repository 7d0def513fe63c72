"""The model families. Each implements `family.Model`, and its class in `bitbeat.analyses` says where.

`one_series` has what the regressions of one series share, and `fixed_effects` what the fits with free intercepts do.
"""
