"""The autoregressive model with a normal intercept for each subject.

A subject's first value is a lag that is not itself modelled, and it is not independent of the intercept. So the
intercept's mean depends on it, through the term `initial` (Wooldridge, 2005). The same holds for the first value
after each gap, which matters where gaps are frequent and series short.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from math import nan

import numpy as np

from bitbeat.analyses.lagged import INITIAL, SUBJECT_SD
from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.errors import BitbeatError, counted, listing
from bitbeat.models.algebra import independent_columns, sum_by
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.random_intercept import MAX_SD, RandomIntercept
from bitbeat.models.families.autoregressive.levelled import LevelledModel
from bitbeat.models.families.one_series import RegressionProblem
from bitbeat.models.family import Fit, Interval, Supremum
from bitbeat.models.glm.messages import describe_separation
from bitbeat.models.glm.regression import Regression
from bitbeat.models.inference.functionals import functionals
from bitbeat.models.inference.random_intercept_profile import coefficient_limits, sd_limits
from bitbeat.models.inference.wald import FEW_SUBJECTS, robust_root
from bitbeat.models.markov.states import openings
from bitbeat.tables import AnalysisRow, NoteRow

_MANY_GAPS = 0.2  # roughly the bias of a lag, in standard errors, if only the first values were allowed for
_BLOCK = 2**18  # steps simulated at once
_RUNAWAY = (
    f"{SUBJECT_SD} has no estimate below {MAX_SD:g}: subjects differ almost without limit, as when few of them ever "
    "vary. Use `subject_effects: fixed`, or a response that varies within subjects."
)


class RandomInterceptAutoregression(LevelledModel):
    """`terms` and `coefficients` are the chain's. `initial` is constant in a subject, so it joins the level."""

    default_interval = "empirical"
    refits_in_batches = False
    slowness = 4

    def size(self, order: int) -> int:
        return super().size(order) + 1 + self._conditions(order)

    def supremum(self, order: int, rows: Index) -> Supremum:
        # Order 0 has `initial` too, where it can. Otherwise a lag would get the credit for what that term explains.
        conditions = not (self.panel.starts_from_zero or np.isin(self._first, rows).any())
        problem, mixture = self._mixture(order, self.problem(order, rows), conditions)
        if reason := self._obstacle(order, problem) or self._why_no_spread(rows):
            return Supremum(reason=reason)
        loglik, held = mixture.supremum()
        return Supremum(reason=_RUNAWAY) if held else Supremum(loglik, int(problem.kept.sum()) + 1)

    def solve(self, order: int, rows: Index, problem: RegressionProblem) -> Fit:
        if reason := self._why_no_spread(rows):
            return self.failure("not_estimable", reason, order, rows)
        problem, mixture = self._mixture(order, problem, self._conditions(order))
        regression, terms = problem.regression, problem.terms[problem.kept]
        mixture = replace(mixture, firth=bool(regression.separated.any()))
        estimate = mixture.estimate()
        if estimate is None:
            return self.failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        if estimate[-1] == mixture.ceiling:
            return self.failure("not_estimable", _RUNAWAY, order, rows)
        loglik, held = mixture.supremum()
        why = describe_separation(regression, self.response, terms) if mixture.firth else ""
        fit = self.result(order, rows, problem, [*terms.tolist(), SUBJECT_SD], estimate, loglik, why)
        value, error, by_sd, pull = mixture.shrinkage(estimate)
        slopes = np.column_stack([sum_by(mixture.subject, pull[:, None] * regression.z, mixture.count), by_sd])
        # A backtest applies the fit to later steps too, whose gaps must not change `initial`. So it joins the level.
        through = np.outer(self._initial, _is_initial(fit))
        levels = SubjectIntercepts.packed((value + through @ estimate)[:, None], error[:, None], slopes + through)
        return replace(fit, levels=levels, maximal=not held)

    def roots(self, fit: Fit) -> dict[str, Array]:
        mixture = self._fitted(fit)
        empirical = mixture.empirical_factor(fit.estimate)
        if fit.penalised:
            return {"empirical": empirical}
        cluster = self.panel.cluster_of(mixture.subject)
        if not np.ptp(cluster):
            return {"empirical": empirical, "robust": empirical * nan}
        influence, z = mixture.influence(fit.estimate, empirical), mixture.regression.z
        if fit.estimate[-1]:
            return {"empirical": empirical, "robust": robust_root(empirical, influence, z, cluster)}
        # At 0 every subject's score for the SD is 0, so the sandwich has nothing to say of it.
        robust = np.pad(robust_root(empirical[:-1, :-1], influence[:, :-1], z, cluster), (0, 1))
        robust[-1, -1] = empirical[-1, -1]
        return {"empirical": empirical, "robust": robust}

    def profiles(self, fit: Fit) -> list[Interval]:
        mixture, columns = self._fitted(fit), range(len(fit.terms) - 1)
        return [*(coefficient_limits(mixture, fit.estimate, one) for one in columns), sd_limits(mixture, fit.estimate)]

    def wald_limits(self, fit: Fit, errors: Array) -> list[Interval]:
        """The SD has none, since a symmetric interval fails near 0."""
        return [*map(Interval.wald, fit.estimate[:-1], errors[:-1]), Interval(nan, nan, nan)]

    def own_limits(self, fit: Fit) -> dict[int, Interval]:
        return {len(fit.terms) - 1: sd_limits(self._fitted(fit), fit.estimate)}

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        """Every replicate has new levels, so a batch of them is drawn as one larger cohort."""
        if fit.estimate[-1] < 0:
            raise BitbeatError(f"coefficients: {SUBJECT_SD} is {fit.estimate[-1]:g}. Give a number from 0.")
        chain, rows, size = self.chain(fit), self.usable(fit.order), len(self.panel)
        means, batch, parts = fit.estimate @ _is_initial(fit) * self._initial, max(1, _BLOCK // size), []
        for done in range(0, replicates, batch):
            copy = np.arange(min(batch, replicates - done))[:, None]
            every = np.tile(np.arange(size), len(copy))
            subject = (chain.subject + len(means) * copy).ravel()
            levels = rng.normal(means, fit.estimate[-1], (len(copy), len(means))).ravel()
            larger = replace(chain, case=self.panel.case[every], y=chain.y[every], subject=subject, levels=levels)
            parts.append(larger.draws(self.coefficients(fit), (rows + size * copy).ravel(), 1, rng))
        return np.concatenate(parts, axis=None).reshape(replicates, size, 1)

    def typical(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterable[AnalysisRow]:
        if INITIAL not in fit.terms:
            return super().typical(fit, roots, method)
        widen = np.vstack([self.widen(fit), _is_initial(fit)])
        theta = np.append(self.coefficients(fit), fit.estimate @ _is_initial(fit))
        shown: dict[str, Array] = {name: widen @ root for name, root in roots.items()}
        return functionals(self.panel, self.analysis, self.chain(fit), theta, shown, method, self._initial)

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterable[AnalysisRow]:
        return (*super().details(fit, roots, method), *self._notes(fit))

    def _notes(self, fit: Fit) -> Iterator[NoteRow]:
        sd = fit.estimate[-1]
        if not self._conditions(fit.order):
            yield NoteRow(level="info", note=f"There is no term {INITIAL}, since the first values are modelled too.")
        elif INITIAL in fit.terms and self._has_many_gaps:
            yield NoteRow(
                level="info",
                note=f"Gaps are frequent, so {INITIAL} is the mean of the values that open a subject's stretches. "
                "With the first value alone, the lags would be too large.",
            )
        if INITIAL in fit.terms and (traits := [term for term in self.panel.traits if term in fit.terms]):
            yield NoteRow(
                note=f"The effect of {listing(traits)} is among subjects who start alike (`{INITIAL}`). A trait that "
                "was at work before the recording has changed how they start, so its whole effect may be larger."
            )
        if not sd:
            yield NoteRow(
                level="info",
                note=f"{SUBJECT_SD} is estimated as 0, so the coefficients are those of a pooled fit. "
                "Its upper limit shows how much subjects may still differ.",
            )
        if sd > min(np.ptp(self.link.quantile(np.array([0.01, 0.99]))) / 2, MAX_SD / 3):
            yield NoteRow(
                note=f"{SUBJECT_SD} is {sd:.3g}, so most subjects are nearly always 0 or nearly always 1. The "
                "estimates then lean on the levels being normal. Compare them with `subject_effects: fixed`."
            )
        if fit.subjects < FEW_SUBJECTS:
            yield NoteRow(
                note=f"With only {counted(fit.subjects, 'subject')}, {SUBJECT_SD} tends to be too small, and the "
                "intervals of terms that are constant within a subject too narrow."
            )

    @cached_property
    def _first(self) -> Index:
        """The row of the first observed value of each subject that has one."""
        observed = np.flatnonzero(~np.isnan(self.y))
        return observed[np.diff(self.panel.subject[observed], prepend=-1) > 0]

    @cached_property
    def _openers(self) -> Index:
        """The rows that a stretch of the first order starts from, without their being modelled."""
        rows = self.usable(1)
        return rows[openings(rows, self.panel.subject) & (self.panel.position[rows] > 0)] - 1

    @cached_property
    def _has_many_gaps(self) -> bool:
        """The bias goes with the share of steps that open a later stretch, over a subject's steps; the error with n."""
        subjects, steps = self.panel.count_subjects(self._openers), len(self.usable(1))
        return (len(self._openers) - subjects) * subjects > _MANY_GAPS * steps**1.5

    @cached_property
    def _initial(self) -> Array:
        rows, count = (
            np.union1d(self._first, self._openers) if self._has_many_gaps else self._first,
            len(self.panel.subjects),
        )
        subject = self.panel.subject[rows]
        return np.bincount(subject, self.y[rows], count) / np.maximum(np.bincount(subject, minlength=count), 1)

    def _conditions(self, order: int) -> bool:
        """Whether a fit has `initial`. A first value that is modelled must not predict itself."""
        return order > 0 and not self.panel.starts_from_zero

    def _mixture(
        self, order: int, pooled: RegressionProblem, conditions: bool
    ) -> tuple[RegressionProblem, RandomIntercept]:
        """The pooled problem, with its rows parted by subject, and with `initial` if it `conditions`."""
        groups, subject = pooled.groups, pooled.groups.subject
        first, row = distinct(np.column_stack([subject, pooled.row]))
        terms, z, free, kept = pooled.terms, pooled.z[pooled.row[first]], pooled.free, pooled.kept
        offset = z @ self.given(order)
        if conditions:
            terms, z = np.append(terms, INITIAL), np.column_stack([z, self._initial[subject[first]]])
            free, kept = np.append(free, True), np.append(kept, independent_columns(z[:, np.append(kept, True)])[-1])
        regression = Regression(z[:, kept], *groups.outcomes(row, 0, 1), self.link, offset)
        mixture = RandomIntercept(regression, subject[first], len(self.panel.subjects))
        return RegressionProblem(terms, z, groups, row, free, kept, regression), mixture

    def _fitted(self, fit: Fit) -> RandomIntercept:
        rows = self.usable(fit.order)
        _, mixture = self._mixture(fit.order, self.problem(fit.order, rows), INITIAL in fit.terms)
        return replace(mixture, firth=fit.penalised)

    def _why_no_spread(self, rows: Index) -> str:
        steps = self.panel.steps_by_subject(rows)
        if np.count_nonzero(steps) < 2:
            return f"Only one subject has a usable step, and {SUBJECT_SD} needs two. Use `subject_effects: none`."
        if steps.max() < 2:
            return f"No subject has two usable steps, which {SUBJECT_SD} needs. Use `subject_effects: none`."
        return ""


def _is_initial(fit: Fit) -> Array:
    return (np.array(fit.terms) == INITIAL).astype(float)
