# 53 intensive-care recordings of 8 minutes, from the monitor's own rates. See README.md.
title: Breathing, heart rate and oxygen in intensive care (BIDMC)
data: data
output: reports
subjects: subjects.csv

sources:
  monitor: {path: "bidmc_{subject}_Numerics.csv", time: "Time [s]"}

step: 10s

variables:
  # The monitor writes a breathing rate of 0 for long stretches, which `valid` treats as missing.
  fast_breathing: {from: monitor.RESP, valid: [1, 80], above: 20}
  fast_heart: {from: monitor.HR, above: 90}
  low_oxygen: {from: monitor.SpO2, below: 97}
  older: {from: subjects.age, above: 65}

analyses:
  # How long does fast breathing last?
  persistence:
    model: autoregressive
    response: fast_breathing
    order: 1
    horizon: 6
    cluster: patient # the 53 recordings are of 46 patients
  # Does that depend on age?
  age:
    model: autoregressive
    response: fast_breathing
    covariates: older
    lag_modifiers: older
    order: bic
    max_order: 3
    cluster: patient
  # Does one series help to predict another, within a recording?
  coupling:
    model: multivariate
    response: [fast_breathing, fast_heart, low_oxygen]
    order: 1

# Would the findings hold at other usual limits, or steps? One setting moves at a time.
sensitivity:
  thresholds:
    fast_breathing: [18, 22]
    fast_heart: 100
    low_oxygen: 95
    older: 75
  steps: [5s, 20s]
