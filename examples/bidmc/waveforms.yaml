# The same cohort from its raw signals: bitbeat finds the beats and breaths. See README.md.
title: Breathing and heart rate from raw signals in intensive care (BIDMC)
data: data
output: reports-waveforms

sources:
  # The files' time column is rounded, so the rate sets the clock.
  signals: {path: "bidmc_{subject}_Signals.csv", sampling_rate: 125}

step: 10s

variables:
  fast_breathing: {from: signals.RESP, measure: breathing_rate, above: 20}
  fast_heart: {from: signals.II, measure: heart_rate, above: 90}

analyses:
  persistence: {model: autoregressive, response: fast_breathing, order: bic, horizon: 6}
  coupling: {model: multivariate, response: [fast_breathing, fast_heart], order: 1}
