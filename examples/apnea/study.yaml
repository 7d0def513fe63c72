# 35 nights, with the database's apnoea label for each minute and its beat times. See README.md.
title: Apnoea minutes and heart rate through the night (Apnea-ECG)
data: data
output: reports

sources:
  scoring: {path: "{subject}.apn"}
  beats: {path: "{subject}.qrs"}

step: 1min

variables:
  apnoea: {from: scoring.symbol, one_of: [A]}
  # The beats were found by a program and not reviewed, so intervals that no heart could give are dropped.
  fast_heart: {from: beats, measure: heart_rate, valid: [30, 180], above: {quantile: 0.75}}
  hours: {from: calendar.elapsed}

analyses:
  # How long does apnoea last, and will the next ten minutes have it?
  episodes:
    model: autoregressive
    response: apnoea
    order: bic
    max_order: 8
    horizon: 10
  # Does the heart slow through the night, and is it faster in a minute of apnoea?
  heart:
    model: autoregressive
    response: fast_heart
    covariates: apnoea + hours
    order: bic
    max_order: 5
    horizon: 10

# Would the findings hold under another meaning of "fast"? The labels are by the minute, so the step stays.
sensitivity:
  thresholds:
    fast_heart: [{quantile: 0.5}, {quantile: 0.9}, 70]
