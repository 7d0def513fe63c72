# Chapter 8 of the serial dependence thesis, on its two patients. See README.md.
title: Premature ventricular beats and the shape of the beat (MIT-BIH 210 and 217)
data: data
output: reports

sources:
  ecg: {path: "{subject}.hea"}
  marks: {path: "{subject}.atr"}

# The database's own beats, as in the thesis. `{beats: ecg.MLII}` would detect them.
step: {beats: marks}

variables:
  # Paced, fused and other beats are neither kind. They are gaps, which the marginal model bridges.
  either_kind: {from: marks.symbol, one_of: [N, V]}
  premature: {from: marks.symbol, one_of: [V], where: either_kind}
  width: {from: ecg.MLII, second_lead: ecg.V1, measure: ellipse_width}
  x: {from: ecg.MLII, second_lead: ecg.V1, measure: ellipse_x}
  y: {from: ecg.MLII, second_lead: ecg.V1, measure: ellipse_y}

# The thesis's units are samples, at 360 a second, and the converter's 200 to a millivolt.
analyses:
  # Its model for record 217.
  width_and_centre:
    model: marginal
    response: premature
    covariates: I(360 * width) + I(200 * x) + I(200 * y)
  # The same with a large odds ratio imposed: do the coefficients move?
  odds_ratio_512:
    model: marginal
    response: premature
    covariates: I(360 * width) + I(200 * x) + I(200 * y)
    fixed: {log_odds_ratio: 6.238}
  # Its model for record 210.
  centre:
    model: marginal
    response: premature
    covariates: I(200 * x) + I(200 * y)
  centre_one_step:
    model: marginal
    response: premature
    covariates: I(200 * x) + I(200 * y)
    estimator: one_step
