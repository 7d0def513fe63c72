"""From any family's estimate to covariances, intervals and tests. Nothing here imports a family.

The entry points take a `Model`, and all but the first a `Fit` of it. They return result rows.

| Entry point                | Gives                                                              |
|----------------------------|--------------------------------------------------------------------|
| `selection.select_order`   | The order, by AIC or BIC                                           |
| `summary.Inference`        | Intervals (`coefficients`), the test of heterogeneity, functionals |
| `granger.granger_tests`    | The tests of which series predicts which                           |
| `checks.checks`            | Checks of fit                                                      |
| `calibration.calibrate`    | Coverage and bootstrap p-values, from samples of the fit           |

They are built from `covariance` (the sandwich), `cr2`, `wald` (critical values and tests), `profile`, `resampling`
(the parametric bootstrap) and `monte_carlo`.
"""
