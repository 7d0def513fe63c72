# The functions that the rules use. The Snakefile defines `session`, COHORT and ENVIRONMENT.
# `session.job_list` has the jobs of the study that is run. Each job's output is a folder of Parquet tables.


def shards(wildcards):
    """The shards whose subjects a job covers: its own, or all of them for the cohort."""
    return session.job_list.shards if wildcards.unit == COHORT else [wildcards.unit]


def rivals(wildcards):
    """The analyses that share a response with another."""
    return session.job_list.rivals


def planned(*patterns, unit=None):
    """Like `expand`, over just the jobs that the study has: not every study is the demo, or has Granger tests.

    `unit` lists the units to keep, and may contain "{unit}". By default all are kept. A job of one analysis
    gets only that analysis's.
    """
    return lambda wildcards: session.job_list.folders(
        patterns, unit and expand(unit, **wildcards), wildcards.get("analysis")
    )


def shard_or_cohort(wildcards):
    """On a cluster, the connected jobs of a group are submitted as one: a shard's fits, or the cohort's."""
    return COHORT if wildcards.unit == COHORT else "shard"


def reading(wildcards):
    """A shard is read in a job of its own, so that its fits can ask for memory and time by its real steps."""
    return "reading"


def ungrouped(wildcards):
    """`use rule` cannot remove a directive, but Snakemake takes None for no group."""
    return None
