rule stage:
    """The template of the other rules, with no job of its own. Each sets <job>, and runs bitbeat/stages/RULE.py."""
    output:
        folder=directory(".work/<job>"),
    log:
        "logs/<job>.log",
    pathvars:
        job="stage/{unit}",
    group:
        shard_or_cohort
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.megabytes,
        runtime=session.minutes,
    shell:
        session.command
