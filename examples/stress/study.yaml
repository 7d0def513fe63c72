# 34 people wore a watch for an hour, through three stressful tasks and the rests between them. See README.md.
title: Heart and breathing rates under stress (Stress-Predict)
data: data
output: reports

subjects: subjects.csv
timezone: Europe/Dublin   # of the protocol's times; the watch's are Unix times

sources:
  watch: {path: Improved_All_Combined_hr_rsp_binary.csv, subject: Participant, id: number, time: Time(sec)}
  protocol: {path: protocol.csv, subject: subject, time: start, end: end}

step: 30s

variables:
  fast_heart: {from: watch.HR, above: 85, label: a fast heart}
  fast_breathing: {from: watch.respr, above: 14, label: fast breathing}
  stress: {from: protocol.phase, one_of: [Stroop Test, Interview, Hyperventilation], label: stress}

# Is each more frequent under stress, and does it last longer? Each person's two conditions are compared.
analyses:
  heart:
    model: autoregressive
    response: fast_heart
    covariates: stress
    lag_modifiers: stress
    subject_effects: fixed
  breathing:
    model: autoregressive
    response: fast_breathing
    covariates: stress
    lag_modifiers: stress
    subject_effects: fixed

# Would the findings hold under another meaning of "fast", or with longer steps?
sensitivity:
  thresholds:
    fast_heart: [80, 90]
    fast_breathing: [13, 15]
  steps: [1min]
