"""What a job asks of a cluster. Only the raw files' sizes are known beforehand, so these are generous guesses."""

from collections.abc import Sequence
from math import ceil

_BASE_MEGABYTES = 800  # Python, the libraries, and Snakemake beside them
_BASE_MINUTES = 5
_BYTES_A_STEP = 15  # in a table with a row for each step
_FIT_BYTES = 400  # for each step of a cohort's fit with a continuous covariate; about 60 without
_MOST_STEPS = 10_000  # a larger file is taken for a waveform, which has few steps for its size


def estimate_resources(stage: str, is_cohort: bool, sizes: Sequence[float], largest: int) -> tuple[int, int]:
    """Return a job's megabytes and minutes, from the bytes of each subject's files and of the largest single file."""
    steps = sum(min(size / _BYTES_A_STEP, _MOST_STEPS) for size in sizes)
    if stage in ("ingest", "reread", "binarize", "vary"):
        memory, seconds = 8 * max(largest, *sizes), 2e-6 * (sum(sizes) + largest)
    elif is_cohort:
        memory, seconds = _FIT_BYTES * steps, 1e-4 * steps
    else:
        memory, seconds = 2 * max(sizes), 2 * len(sizes) + 2e-4 * steps
    if stage in ("calibrate", "sensitivity"):
        seconds *= 10
    return _BASE_MEGABYTES + 100 * ceil(memory / 1e8), _BASE_MINUTES + ceil(seconds / 60)
