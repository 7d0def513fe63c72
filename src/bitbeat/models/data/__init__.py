"""The data of one fit.

`panel.build_panel` makes a `Panel` from subjects' tables. A panel has a `Grouping` of its steps into sessions, subjects
and clusters, a `Design` for each formula, and the `Patterns` that its likelihoods are sums over.
"""
