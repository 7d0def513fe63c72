# One machine. `snakemake` and `bitbeat run` both use this profile unless told otherwise.
scheduler: greedy
# bitbeat leaves a job's folder in place only if it is finished and up to date, so Snakemake need not guess.
ignore-incomplete: true
rerun-triggers: mtime
# A small study's jobs are `run:` rules, which without this would each start another Snakemake.
force-use-threads: true
show-failed-logs: true
quiet: [reason, host]
