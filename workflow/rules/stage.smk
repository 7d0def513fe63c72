# How a job is done. Starting Python would cost more than the work of a small study, so its jobs share Snakemake's.
# `use rule` cannot replace `run` or `shell`, so this rule holds that part of the template below, and has no job.
if session.shares_process:
    shared_process = SharedProcess()

    rule action:
        log:
            "logs/action.log",
        conda:
            ENVIRONMENT
        run:
            shared_process.run(output.folder, log[0], lambda: shell(session.command, output=output, log=log))

else:

    rule action:
        log:
            "logs/action.log",
        conda:
            ENVIRONMENT
        shell:
            session.command


use rule action as stage with:
    """The template of the other rules, with no job of its own. Each sets <job>, and runs bitbeat/stages/RULE.py."""
    output:
        folder=directory(".work/<job>"),
    log:
        "logs/<job>.log",
    pathvars:
        job="stage/{unit}",
    group:
        shard_or_cohort
    resources:
        mem_mb=session.megabytes,
        runtime=session.minutes,
