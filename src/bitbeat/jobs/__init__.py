"""From a study to the workflow's jobs, and the output folder that they fill.

The entry points:

- `launch.run_study` is `bitbeat run`. `watching` follows Snakemake for it, by `events`, and shows `progress` and
  `failures`.
- `plan.Plan` checks a study and lists its jobs with their settings. What each job reads is said in workflow/rules/.
- `session.Session` is what the Snakefile calls.
- `storage.Store` and `storage.JobOutput` are what a stage reads from and writes to, and `specs` has its settings.
"""
