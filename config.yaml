# The demo. For your own study, copy this file and remove `demo` and `data`. See docs/study-file.md.
title: Stress, breathing and heart rate in a simulated cohort
demo: true # simulates the recordings first
data: data/demo
output: reports
seed: 1
subjects: subjects.csv

sources:
  ecg: {path: "{subject}.hea"}
  belt: {path: "{subject}_belt.csv", sampling_rate: 10}

step: 30s

variables:
  fast_breathing: {from: belt.chest, measure: breathing_rate, above: 19, label: fast breathing}
  fast_heart: {from: ecg.II, measure: heart_rate, above: 90, label: a fast heart}
  high_stress: {from: subjects.stress, above: 5, label: high stress}

analyses:
  # Does stress change how long fast breathing lasts?
  breathing:
    model: autoregressive
    response: fast_breathing
    covariates: high_stress
    lag_modifiers: high_stress
    order: bic
    max_order: 3
    horizon: 6
  # Does either series help to predict the other?
  coupling:
    model: multivariate
    response: [fast_breathing, fast_heart]
    order: bic
    max_order: 2
    horizon: 6

# Would the findings hold under other thresholds or steps? One setting moves at a time.
sensitivity:
  thresholds:
    fast_breathing: [15, 25]
    fast_heart: [78, 104]
  steps: [20s, 1min]
