"""Subject effects: an intercept for each subject, for any family that regresses on lags.

- `fixed.FixedEffectsFit` has free intercepts, and slopes that are corrected for the bias which those cause.
- `random_intercept.RandomIntercept` has normal intercepts, which `quadrature` integrates out.
- `intercepts.SubjectIntercepts` holds either kind's shrunken estimates, for forecasts and simulations.
"""
