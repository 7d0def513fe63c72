"""What a job asks of a cluster.

The plan knows the files' sizes and each model's family, and states a `Demand` from those. Snakemake makes it a request
when the job is about to be submitted. By then the series have been made, so their real number of steps is known.

The figures leave a wide margin over measured peaks and CPU times, to which tests/jobs/test_resources.py holds them.
"""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any, NamedTuple

from bitbeat.jobs.steps import Steps

if TYPE_CHECKING:
    from bitbeat.analyses import Analysis

READING_STAGES = ("simulate", "ingest", "reread", "binarize", "vary")  # they run before the steps are counted
_BASE_MEGABYTES = 1000  # Python with the libraries, and the Snakemakes around it, which take up to 480
_BASE_MINUTES = 5
_READING_FACTOR = 10  # bytes of memory for each byte of a recording
_PACKED = (".gz", ".zip", ".xlsx", ".parquet")  # compressed files, which are taken to hold _PACKING times their size
_PACKING = 5
_COHORT_MEGABYTES = 600  # the most that a cohort's fit holds whole, before it works in blocks
_COHORT_BYTES, _VARIABLE_BYTES = 60, 12  # for each step of a cohort, and for each variable of that step
_WHOLE_COHORT_BYTES = 600  # for each step where the cohort is refitted, which is not done in blocks
_SUBJECT_BYTES = 1500  # for each step of each response of the longest subject, whose arrays are not split into blocks
_FIT_MEGABYTES = 200  # the arrays of one block of steps
_REFITS_MEGABYTES = 900  # those of a batch of simulated series and their fits
_USUAL_REPLICATES = 99  # the fewest that a long series gets by default


class Demand(NamedTuple):
    """What a job needs beyond Python itself: a part that the plan knows, and parts that grow with the steps."""

    megabytes: float = 0
    seconds: float = 0
    bytes_a_step: float = 0  # of all its subjects together
    bytes_a_step_of_longest: float = 0
    seconds_a_step: float = 0

    def megabytes_for(self, steps: Steps) -> int:
        growing = self.bytes_a_step * steps.total + self.bytes_a_step_of_longest * steps.longest
        return _BASE_MEGABYTES + 100 * ceil((self.megabytes + growing / 1e6) / 100)

    def minutes_for(self, steps: Steps) -> int:
        return _BASE_MINUTES + ceil((self.seconds + self.seconds_a_step * steps.total) / 60)


def reading_demand(sizes: Sequence[float], files: Mapping[str, int]) -> Demand:
    """Estimate the needs of a job that reads files or makes series, one subject at a time.

    Args:
        sizes: The bytes of each subject's files. A file that several subjects share counts in equal parts.
        files: The bytes of each file, by name.
    """
    packing = _PACKING if any(name.lower().endswith(_PACKED) for name in files) else 1
    # A table of all subjects is read whole, and a zip one member at a time.
    largest = max(
        (size if name.lower().endswith(".zip") else packing * size for name, size in files.items()), default=0
    )
    held, read = max(largest, packing * max(sizes)), largest + packing * sum(sizes)
    return Demand(megabytes=_READING_FACTOR * held / 1e6, seconds=1e-6 * read + len(sizes) / 4)


def model_demand(stage: str, analysis: "Analysis", is_cohort: bool, subjects: int, variants: int = 0) -> Demand:
    """Estimate the needs of one stage of an analysis, on the cohort or on each subject of a shard.

    `variants` is the number of other settings under which the job fits the model, if it is that of `sensitivity`.
    """
    responses = len(analysis.response)
    slowness = analysis.slowness * responses * max(1, variants)
    slowness *= 4 if is_cohort and analysis.subject_effects == "random" else 1
    megabytes, bytes_a_step = _FIT_MEGABYTES, _COHORT_BYTES + _VARIABLE_BYTES * len(analysis.references)
    seconds, seconds_a_step = slowness * subjects / 2, slowness * 2e-4
    is_bootstrap = analysis.interval == "bootstrap"
    if stage == "calibrate" or (is_bootstrap and stage in ("infer", "granger")):
        megabytes = _REFITS_MEGABYTES
        seconds += (20 + 10 * slowness) * (1 if is_cohort else subjects)
        # By default a slower family gets fewer replicates, so its slowness counts only where they are given.
        seconds_a_step += 2e-5 * (slowness * analysis.replicates if analysis.replicates else _USUAL_REPLICATES)
    if (analysis.replicates or is_bootstrap) and stage in ("infer", "granger", "calibrate"):
        bytes_a_step = _WHOLE_COHORT_BYTES
    return Demand(
        megabytes=megabytes + (_COHORT_MEGABYTES if is_cohort else 0),
        seconds=seconds,
        bytes_a_step=bytes_a_step if is_cohort else 0,
        bytes_a_step_of_longest=_SUBJECT_BYTES * responses,
        seconds_a_step=seconds_a_step,
    )


def report_demand(subjects: int, analyses: int) -> Demand:
    """Estimate the needs of a job that gathers the results of its subjects into comparisons, tables or pages."""
    fits = subjects * max(1, analyses)
    return Demand(0.06 * fits, fits / 4, bytes_a_step=10, bytes_a_step_of_longest=500, seconds_a_step=5e-5)


def follow_memory_per_cpu(rule: Any, given: Any) -> None:
    """Where a site's default resources have `mem_mb_per_cpu`, make that a floor under the rule's own request.

    The Slurm plugin would send the site's figure alone, and some clusters take memory in no other form.

    Args:
        rule: Snakemake's rule, whose resources are changed.
        given: The resources that the user set for this rule by name, which stay as they are.
    """
    if "mem_mb_per_cpu" not in rule.resources or "mem_mb_per_cpu" in given:
        return
    site, own = rule.resources["mem_mb_per_cpu"], rule.resources["mem_mb"]

    def per_cpu(wildcards: Any, input: Any, threads: int, attempt: int, rulename: str, async_run: Any) -> int:
        context = {"input": input, "threads": threads, "rulename": rulename, "async_run": async_run}
        needed = own.evaluate(wildcards, attempt=attempt, **context).value / threads
        floor = site.evaluate(wildcards, attempt=1, **context).value
        is_floor = isinstance(floor, int) and "mem_mb" not in given
        return ceil(max(needed, floor * growth(attempt) if is_floor else 0))

    rule.resources["mem_mb_per_cpu"] = per_cpu


def growth(attempt: int) -> int:
    """The factor on a request at a job's first, second or later attempt."""
    return 2 ** (attempt - 1)
