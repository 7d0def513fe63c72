"""What can be said of a regression's terms, in the same words for every family."""

import numpy as np

from bitbeat.arrays import Array, Counts
from bitbeat.errors import counted, listing
from bitbeat.models.algebra import aliased_columns, independent_columns
from bitbeat.models.glm.regression import Regression


def describe_constant(name: str, values: Array | Counts) -> str:
    return f"{name} never varies: it is {values[0]:g} at each of the {counted(len(values), 'usable step')}."


def describe_collinearity(z: Array, terms: np.ndarray, column: int) -> str:
    """Finish the sentence "this term ..." for a column that is a combination of earlier ones."""
    if not np.ptp(z[:, column]):
        return "never varies"
    columns = [*np.flatnonzero(independent_columns(z[:, :column])), column]
    return f"is collinear with {listing(terms[columns][aliased_columns(z[:, columns])][:-1])}"


def describe_separation(regression: Regression, response: str, terms: np.ndarray, trials: int = 1) -> str:
    """Say which terms have no ML estimate, and how many steps they predict perfectly."""
    perfect, total = (
        int(part.sum()) // trials for part in (regression.trials[regression.separated], regression.trials)
    )
    extent = (
        f"all {total:,} steps, so here the dependence is deterministic"
        if perfect == total
        else f"{perfect:,} of {total:,} steps"
    )
    return (
        f"{response} is predicted without error at {extent}. "
        f"Maximum likelihood has no finite estimate of {listing(terms[regression.diverging()])}."
    )
