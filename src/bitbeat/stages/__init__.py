"""One thin module for each rule, which reads, calls and writes.

`job.run_job` runs one job: in a process of its own by `__main__`, or in Snakemake's by `shared_process`.

The entry point of each rule's module is `run(job, store, output)`:

- `job` is the job's settings. Its annotation names the class in `bitbeat.jobs.specs` that they are read into.
- `store` has the rows of the folders that the rule names as input.
- `output` takes the job's own rows, and the files that it publishes.
"""
