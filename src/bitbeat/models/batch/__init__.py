"""The fast path for refitting: many replicates of one design, fitted at once. A leading axis counts the replicates.

`model.BatchModel` is the entry point. It lays a fit out as one regression for each response (`layout`), counts each
replicate's steps in the cells of that layout (`counts`), and fits them (`fit`). Tests compare the results with single
fits. A fit with fixed subject effects is itself a batch of one, and `bias` corrects it.
"""
