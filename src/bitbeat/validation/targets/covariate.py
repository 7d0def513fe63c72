"""How often the default autoregressive analysis finds an effect of a subject-level covariate that has none."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bitbeat.analyses import Autoregressive
from bitbeat.models.family import Model, build_model
from bitbeat.models.inference.coefficients import coefficients
from bitbeat.models.inference.selection import select_order
from bitbeat.models.inference.wald import wald_interval
from bitbeat.tables import LEVEL
from bitbeat.validation.exhibits import Target
from bitbeat.validation.measured import Share
from bitbeat.validation.size import RunSize
from bitbeat.validation.targets.cohorts import DESIGN, SUBJECT, cohorts, panel_of

GROUP = SUBJECT % 2.0
ANALYSIS = Autoregressive(response=("y",), covariates="group")
_TITLE = "A subject-level covariate that has no effect"
_DESIGN = (
    f"{DESIGN} The mean level is −1, and the covariate marks every other subject. The autoregressive analysis has its "
    "defaults: it pools the subjects, and chooses the order by BIC. `interval: auto` takes the wider of two intervals, "
    "the one from exact information and the one by subject (CR2). An effect is found if its coefficient has p < 0.05."
)


@dataclass(frozen=True)
class CovariateTest:
    """One cohort's order and kind of interval, and the covariate's p-value by default and by exact information."""

    order: int
    interval: str
    p_value: float
    p_exact: float

    @classmethod
    def of(cls, model: Model) -> Self:
        fit = model.fit(select_order(model).order)
        found = coefficients(model, fit)
        row = found.rows[fit.terms.index("group")]
        exact = row if fit.penalised else wald_interval(row.estimate, row.se_exact)
        return cls(fit.order, row.interval, row.p_value, exact.p_value)


def null_effect(size: RunSize, rng: np.random.Generator) -> Iterator[Target]:
    runs, blank = size.pick(3, 1000, 4000), panel_of({"y": 0 * GROUP, "group": GROUP}, ANALYSIS)
    panels = (blank.with_y(cohorts(-1, 1, 1, rng)[0]) for _ in range(runs))
    found = [CovariateTest.of(build_model(panel, ANALYSIS)) for panel in panels]
    default, exact = (Share.of(p < LEVEL).times(100) for p in np.array([(one.p_value, one.p_exact) for one in found]).T)
    orders = ", ".join(f"{order} in {count:,}" for order, count in sorted(Counter(one.order for one in found).items()))
    widened = sum(one.interval == "cr2" for one in found)
    remark = f"The CR2 interval was the wider in {widened:,} runs. The order was {orders}."
    yield Target(_TITLE, _DESIGN, "Effects found by default", default, high=8, unit="%", remark=remark)
    yield Target(_TITLE, _DESIGN, "Effects found with `interval: exact`", exact, unit="%")
