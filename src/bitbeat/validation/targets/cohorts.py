"""Simulated cohorts whose subjects differ in level, and in nothing else."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts
from bitbeat.models.data.panel import Panel, build_panel
from bitbeat.models.glm.links import LINKS
from bitbeat.models.markov.autoregression import Autoregression

SUBJECTS, STEPS, OWN_LAG = 113, 24, 2.0
_BURN_IN = 24  # each step forgets more than half of the start
SUBJECT = np.repeat(np.arange(SUBJECTS), STEPS)
DESIGN = (
    f"A cohort has {SUBJECTS} subjects of {STEPS} steps, which follow {_BURN_IN} steps that are thrown away. Each "
    f"subject's level is normal with an SD of 1, and is new in every run. The own-lag coefficient is {OWN_LAG:g}."
)


def cohorts(mean: float, series: int, runs: int, rng: np.random.Generator) -> Counts:
    """Simulate cohorts (runs, rows, series) whose subjects' intercepts average `mean`.

    A subject's series share its intercept, and are otherwise independent.
    """
    subject = np.repeat(np.arange(runs * SUBJECTS), _BURN_IN + STEPS)
    ones, intercepts = np.ones((len(subject), 1)), rng.normal(size=runs * SUBJECTS)
    chain = Autoregression(ones, ones, np.zeros(len(subject)), subject, 1, LINKS["logit"], intercepts=intercepts)
    y = chain.simulate(np.array([mean, OWN_LAG]), np.flatnonzero(np.diff(subject, prepend=-1) == 0), series, rng)
    return y.T.reshape(runs * SUBJECTS, -1, series)[:, _BURN_IN:].reshape(runs, -1, series)


def panel_of(columns: Mapping[str, Array | Counts], analysis: Analysis) -> Panel:
    subjects = pd.DataFrame(dict(columns), dtype=float).groupby(SUBJECT)
    return build_panel({str(name): table.reset_index(drop=True) for name, table in subjects}, analysis)
