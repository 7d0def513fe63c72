"""Binomial regression, which every family builds on. Arrays in, arrays out.

- `regression.Regression` fits one data set by maximum likelihood or by Firth's method.
- `batch.BatchRegression` fits many at once, and can give each subject an intercept.
- `separation` decides for both whether a maximum likelihood estimate exists.
- `optimize.maximize` is the Newton loop of every other likelihood too, and `links.LINKS` has the link functions.
"""
