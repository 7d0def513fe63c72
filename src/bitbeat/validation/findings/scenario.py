"""A scenario's simulated studies, the verdict on each, and the shares of false and true findings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import build_model
from bitbeat.models.findings.episodes import conditions, episode_rows
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.links import link_findings
from bitbeat.models.findings.terms import term_findings
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, share
from bitbeat.models.inference.selection import fit_at_selected_order
from bitbeat.models.inference.summary import Inference
from bitbeat.tables import LEVEL, FindingRow, HypothesisRow
from bitbeat.validation.exhibits import Beside, Target
from bitbeat.validation.findings.simulation import Tables
from bitbeat.validation.size import RunSize

BOUND, LOOSE_BOUND = 10, 15  # percent of false findings; the second holds beside a shared state or thresholds
Simulator = Callable[[float, np.random.Generator], Tables]  # from the size of the effect, to one study's data


@dataclass(frozen=True)
class Question:
    """The finding that is counted, in an analysis of `y`."""

    analysis: Analysis
    coefficient: str  # as in `FindingRow`
    of_episodes: Literal["share", "onset", "duration"] | None = None


@dataclass(frozen=True)
class Answer:
    """What one simulated study says on a question."""

    is_supported: bool
    is_significant: bool  # in the analysis's own fit, by the model's own error, and without any check

    @classmethod
    def of(cls, question: Question, data: Tables) -> Self:
        """Analyse `data` as `bitbeat.fit` does. A column `y_rate` is the rate that the response `y` was cut from."""
        analysis, columns = question.analysis, next(iter(data.values())).columns
        model = build_model(build_panel(data, analysis), analysis)
        fits = Fits(Inference(model, fit := fit_at_selected_order(model)))
        if asked := question.of_episodes:
            found = [row for row in episode_rows(fits) if isinstance(row, FindingRow) and row.question == asked]
            pair = conditions(model)[0].counts(model, "y")
            return cls(
                any(row.verdict == "supported" for row in found),
                pair.compare(asked, pair.is_paired).own_p()[0] < LEVEL,
            )
        if len(analysis.response) == 1:
            rows, is_significant = term_findings(fits), _term_is_significant(fits.own, question.coefficient)
        else:
            cut = [name for name in analysis.response if f"{name}_rate" in columns]
            rates = {name: np.concatenate([one[f"{name}_rate"] for one in data.values()]) for name in cut}
            rows = [*link_findings(fits, tests := granger_tests(model, fit), rates)]
            is_significant = any(_is_significant_link(row) for row in tests if isinstance(row, HypothesisRow))
        verdicts = {(row.response, row.coefficient): row.verdict for row in rows if isinstance(row, FindingRow)}
        return cls(verdicts.get(("y", question.coefficient)) == "supported", is_significant)


def _term_is_significant(own: Inference, term: str) -> bool:
    if term not in own.fit.terms or not own.fit.has_estimate:
        return False
    place, found = own.fit.terms.index(term), own.coefficients
    if own.fit.penalised:
        return found.rows[place].p_value < LEVEL
    return found.tests(np.eye(len(found.rows))[[place]])[0].p_value < LEVEL


def _is_significant_link(row: HypothesisRow) -> bool:
    is_own = row.method in ("wald", "penalised_likelihood_ratio")
    return (row.test, row.effect) == ("granger", "y") and is_own and row.p_adjusted < LEVEL


@dataclass(frozen=True)
class Section:
    """A table of the page."""

    title: str
    design: str  # what its scenarios have in common


@dataclass(frozen=True)
class Scenario:
    """A way to simulate studies with and without an effect. Calling it runs a part of the validation."""

    section: Section
    label: str
    description: str  # for the page; `{effect}` stands for the true effect
    question: Question
    effect: float  # where there is one
    bound: float  # on the false findings, in percent
    simulate: Simulator

    def __call__(self, size: RunSize, rng: np.random.Generator) -> Iterator[Target]:
        null, real = rng.spawn(2)
        false, false_by_model = self.percentages(0.0, size.pick(2, 150, 1000), null)
        true, true_by_model = self.percentages(self.effect, size.pick(2, 50, 400), real)
        yield Target(
            self.section.title,
            self.section.design,
            self.label,
            false,
            high=self.bound,
            unit="%",
            remark=self.description.format(effect=f"{self.effect:g}"),
            heading="False findings",
            beside=(
                Beside("False, by the model’s error alone", false_by_model),
                Beside("True findings", true),
                Beside("True, by the model’s error alone", true_by_model),
            ),
        )

    def percentages(self, effect: float, runs: int, rng: np.random.Generator) -> list[MonteCarloEstimate]:
        """Return in how many percent of simulated studies the finding is supported, and in how many significant."""
        answers = [Answer.of(self.question, self.simulate(effect, rng)) for _ in range(runs)]
        events = np.array([(one.is_supported, one.is_significant) for one in answers])
        return [share(column).times(100) for column in events.T]


def scenario(
    section: Section, label: str, description: str, question: Question, effect: float, bound: float = BOUND
) -> Callable[[Simulator], Scenario]:
    """Return a decorator that makes a `Scenario` of its simulator."""
    return partial(Scenario, section, label, description, question, effect, bound)
