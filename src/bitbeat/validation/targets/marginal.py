"""The coverage of the marginal models' default intervals: at order 2, and across gaps whose covariates are missing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bitbeat.analyses.serial import Linear, Marginal, Serial
from bitbeat.arrays import Array, Mask
from bitbeat.models.data.panel import Panel, build_panel
from bitbeat.models.family import Fit, build_model
from bitbeat.models.inference.coefficients import coefficients
from bitbeat.validation.exhibits import Beside, Target
from bitbeat.validation.measured import Share
from bitbeat.validation.size import RunSize

_LOW, _HIGH = 92, 98
_FIRST = Marginal(response=("y",), covariates="x")
_SECOND = Marginal(response=("y",), covariates="x", order=2)
_LINEAR = Linear(response=("y",), covariates="x")

Covariate = Callable[[tuple[int, int], np.random.Generator], Array]  # draws x (subjects, steps)


def wave(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """A sine with a period of 200 steps, and a phase for each subject."""
    return np.sin(2 * np.pi * (np.arange(shape[1]) / 200 + rng.random((shape[0], 1))))


def noise(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    return rng.normal(size=shape)


@dataclass(frozen=True)
class Case:
    """A model with its true coefficients, and a design. The whole series is simulated, and then some steps are lost."""

    label: str
    analysis: Serial
    truth: tuple[float, ...]
    covariate: Covariate
    subjects: int = 1
    steps: int = 1000
    lost: float = 0.0  # the chance that a step loses its response
    loses_covariate: bool = False  # whether such a step loses x too

    @property
    def terms(self) -> list[str]:
        return self.analysis.terms(self.analysis.highest_order)

    def covered(self, runs: int, rng: np.random.Generator) -> Mask:
        """Return whether each term's default interval covers, and whether that from its information does.

        The result is (runs, terms, 2). A run without an estimate or an interval counts as a miss.
        """
        order, found = self.analysis.highest_order, np.zeros((runs, len(self.truth), 2), dtype=bool)
        for run in found:
            model = build_model(self._sample(rng), self.analysis)
            if (fit := model.fit(order)).has_estimate:
                for own, row, value in zip(run, coefficients(model, fit).rows, self.truth, strict=True):
                    low, high = row.wald_limits("exact" if row.se_exact >= 0 else "empirical")
                    own[:] = row.ci_low <= value <= row.ci_high, low <= value <= high
        return found

    def _sample(self, rng: np.random.Generator) -> Panel:
        x = self.covariate((self.subjects, self.steps), rng)
        truth = Fit(
            status="ok",
            order=self.analysis.highest_order,
            n=x.size,
            subjects=self.subjects,
            terms=tuple(self.terms),
            estimate=np.array(self.truth),
        )
        y = build_model(self._panel(0 * x, x), self.analysis).process(truth).simulate(1, rng).reshape(x.shape)
        lost = rng.random(x.shape) < self.lost
        return self._panel(np.where(lost, np.nan, y), np.where(lost & self.loses_covariate, np.nan, x))

    def _panel(self, y: Array, x: Array) -> Panel:
        tables = {f"s{one}": pd.DataFrame({"y": y[one], "x": x[one]}) for one in range(self.subjects)}
        return build_panel(tables, self.analysis)


_TRUTH = (-0.5, 0.5, 1.5, 1.0, 0.5)
SECOND_ORDER = (
    Case("One series", _SECOND, _TRUTH, noise),
    Case("One series with gaps", _SECOND, _TRUTH, noise, lost=0.2),
    Case("A cohort", _SECOND, _TRUTH, noise, subjects=40, steps=50),
)
GAPS = tuple(
    Case(label, analysis, (-0.5, 0.3, *dependence), covariate, subjects, 1500 // subjects, 0.3, loses_covariate=True)
    for label, analysis, dependence, covariate, subjects in (
        ("marginal, slow x", _FIRST, (4.0,), wave, 1),
        ("marginal, quick x", _FIRST, (4.0,), noise, 1),
        ("marginal, slow x, 10 subjects", _FIRST, (4.0,), wave, 10),
        ("marginal at order 2, slow x", _SECOND, (3.0, 1.5, 1.5), wave, 1),
        ("linear, slow x", _LINEAR, (0.8,), wave, 1),
    )
)


def second_order(size: RunSize, rng: np.random.Generator) -> Iterator[Target]:
    title = "The default 95% intervals of the second-order marginal model"
    design = (
        "The intercept is −0.5, and a standard normal covariate has the slope 0.5. The log odds ratios are 1.5 between "
        "neighbours, 1 across a 0 and 0.5 across a 1. One series has 1,000 steps, of which 20% lose their response "
        "where there are gaps. The cohort has 40 subjects of 50 steps."
    )
    for case in SECOND_ORDER:
        covered = case.covered(size.pick(2, 500, 2000), rng)
        for term, hits in zip(case.terms, covered[..., 0].T, strict=True):
            yield Target(title, design, f"{case.label}: {term}", Share.of(hits).times(100), _LOW, _HIGH, "%")


def gaps(size: RunSize, rng: np.random.Generator) -> Iterator[Target]:
    title = "The default 95% intervals across gaps whose covariates are missing"
    design = (
        "Of 1,500 steps in all, 30% are lost at random with their covariate. The intercept is −0.5 and the slope 0.3. "
        "A slow x is a sine with a period of 200 steps, and a quick x is normal noise. The log odds ratio is 4; at "
        "order 2 it is 3, and 1.5 across either value; psi is 0.8. Beside the default stands the interval from the "
        "information alone, which takes the pieces between the gaps as independent."
    )
    for case in GAPS:
        covered = case.covered(size.pick(2, 500, 2000), rng)
        for term, hits in zip(case.terms[:2], covered.transpose(1, 2, 0), strict=False):
            default, plain = (Share.of(one).times(100) for one in hits)
            beside = (Beside("Information alone", plain),)
            yield Target(title, design, f"{case.label}: {term}", default, _LOW, _HIGH, "%", "", "Default", beside)
