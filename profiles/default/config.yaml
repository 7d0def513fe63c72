# One machine. `snakemake` and `bitbeat run` both use this profile unless told otherwise.
scheduler: greedy
rerun-incomplete: true
show-failed-logs: true
quiet: [reason, host]
