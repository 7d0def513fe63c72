"""From a subject's recordings to one table of steps.

`opening.Files` opens a study's files. `subject.ingest` reads each session of a subject into a `Track` for each
variable, on one time axis. `binarize.binarize` cuts the tracks into steps and applies the thresholds, giving a `Column`
for each session and variable. `frames.split_frame` makes the same steps from a DataFrame, for `bitbeat.fit`.
"""
