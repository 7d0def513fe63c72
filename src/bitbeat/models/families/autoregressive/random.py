"""The autoregressive model with a normal intercept for each subject.

A subject's first value is a lag that is not itself modelled, and it is not independent of the intercept. So the
intercept's mean depends on it, through the term `initial` (Wooldridge, 2005). The same holds for the first value
after each gap, which matters where gaps are frequent and series short.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.analyses.lagged import INITIAL, SUBJECT_SD
from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.errors import BitbeatError, counted, listing
from bitbeat.models.algebra import sum_by
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.random_intercept import MAX_SD, RandomIntercept
from bitbeat.models.estimate import Derived, Estimate, Interval, LinearPredictor, Scores, joined_scores
from bitbeat.models.families.autoregressive.model import AutoregressiveModel
from bitbeat.models.families.autoregressive.process import AutoregressiveProcess
from bitbeat.models.families.autoregressive.random_profile import coefficient_interval, sd_interval
from bitbeat.models.families.one_series import RegressionProblem, RegressionSteps
from bitbeat.models.family import Fit, Supremum
from bitbeat.models.glm.messages import describe_separation
from bitbeat.models.glm.regression import Regression
from bitbeat.models.inference.covariance import FEW_CLUSTERS
from bitbeat.models.markov.stretches import stretch_bounds
from bitbeat.tables import NoteRow

_MANY_GAPS = 0.2  # roughly the bias of a lag, in standard errors, if only the first values were allowed for
_BLOCK = 2**18  # steps simulated at once
_RUNAWAY = (
    f"{SUBJECT_SD} has no estimate below {MAX_SD:g}: subjects differ almost without limit, as when few of them ever "
    "vary. Use `subject_effects: fixed`, or a response that varies within subjects."
)


@dataclass(frozen=True)
class RandomInterceptProcess(AutoregressiveProcess):
    initial: Array  # each subject's value of that term

    def simulate(self, replicates: int, rng: np.random.Generator) -> Counts:
        """Every replicate has new intercepts, so a batch of them is drawn as one larger cohort."""
        if (sd := self.fit.estimate[-1]) < 0:
            raise BitbeatError(f"coefficients: {SUBJECT_SD} is {sd:g}. Give a number from 0.")
        chain, size, owner = self.chain, len(self.panel), self.panel.grouping.session_subject
        means, batch, parts = self.fit.estimate @ _is_initial(self.fit) * self.initial, max(1, _BLOCK // size), []
        for done in range(0, replicates, batch):
            copy = np.arange(min(batch, replicates - done))[:, None]
            every = np.tile(np.arange(size), len(copy))
            larger = replace(
                chain,
                y=chain.y[every],
                session=(chain.session + len(owner) * copy).ravel(),
                intercepts=rng.normal(means, sd, (len(copy), len(means)))[:, owner].ravel(),
                covariate_index=self.panel.covariate_index[every],
            )
            parts.append(larger.simulate(self.theta, (self.rows + size * copy).ravel(), 1, rng))
        return np.concatenate(parts, axis=None).reshape(replicates, size, 1)


class RandomInterceptAutoregression(AutoregressiveModel):
    """The autoregression with a normal intercept for each subject.

    Its estimate ends with `initial`, if it has that term, and `subject_sd`. Neither is among its `columns`.
    """

    refits_in_batches = False
    relative_cost = 4

    def n_coefficients(self, order: int) -> int:
        return super().n_coefficients(order) + 1 + self._conditions(order)

    def supremum(self, order: int, rows: Index) -> Supremum:
        # Order 0 has `initial` too, where it can. Otherwise a lag would get the credit for what that term explains.
        conditions = not (
            self.panel.starts_from_zero or (rows.take(rows.searchsorted(self._first), mode="clip") == self._first).any()
        )
        problem, random_intercept = self._with_intercepts(order, self._problem(order, rows), conditions)
        if reason := self._obstacle(order, problem) or self._why_no_spread(rows):
            return Supremum(reason=reason)
        loglik, held = random_intercept.supremum()
        return Supremum(reason=_RUNAWAY) if held else Supremum(loglik, int(problem.kept.sum()) + 1)

    def _solve(self, order: int, rows: Index, problem: RegressionProblem) -> Fit:
        if reason := self._why_no_spread(rows):
            return self._failure("not_estimable", reason, order, rows)
        problem, random_intercept = self._with_intercepts(order, problem, self._conditions(order))
        regression, terms = random_intercept.regression, problem.terms[problem.kept]
        random_intercept = replace(random_intercept, firth=bool(regression.separated.any()))
        estimate = random_intercept.estimate()
        if estimate is None:
            return self._failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        if estimate[-1] == random_intercept.ceiling:
            return self._failure("not_estimable", _RUNAWAY, order, rows)
        loglik, held = random_intercept.supremum()
        why = describe_separation(regression, self.response, terms) if random_intercept.firth else ""
        fit = self._result(order, rows, problem, [*terms.tolist(), SUBJECT_SD], estimate, loglik, why)
        found = random_intercept.parts.total(lambda part: part.intercept_table(estimate, part.regression.z))
        value, error, slopes = found[:, 0], found[:, 1] + estimate[-1], np.column_stack([found[:, 3:], found[:, 2]])
        # A backtest applies the fit to later steps too, whose gaps must not change `initial`. It joins the intercept.
        through = np.outer(self._initial, _is_initial(fit))
        intercepts = SubjectIntercepts((value + through @ estimate)[:, None], error[:, None], slopes + through)
        return intercepts.stored_in(replace(fit, loglik_is_maximum=not held))

    def estimate(self, fit: Fit) -> Estimate:
        random_intercept = self._fitted(fit)
        empirical, derived = random_intercept.empirical_factor(fit.estimate), None
        size = len(empirical)
        if not fit.estimate[-1]:  # at 0 every subject's score for the SD is 0, so a sandwich has nothing to say of it
            size, derived = size - 1, Derived(np.eye(size, size - 1), empirical[:, -1:])
        bread = empirical[:size, :size]

        def scores_of(part: RandomIntercept) -> Scores:
            cluster = self.panel.grouping.subject_cluster[part.subject]

            def information() -> Array:
                _, place = np.unique(cluster[np.diff(part.subject, prepend=-1) > 0], return_inverse=True)
                by_subject = part.information_by_subject(fit.estimate, empirical)[:, :size, :size]
                return sum_by(place, by_subject.reshape(len(place), -1), place.max() + 1).reshape(-1, size, size)

            values = part.scores(fit.estimate, empirical)[:, :size]
            return Scores(bread, values, cluster, information, [(part.regression.z, cluster)])

        scores = None if fit.penalised else joined_scores(random_intercept.parts.map(scores_of))
        return replace(
            self._estimate(fit, {"empirical": bread}, scores),
            default_interval="empirical",
            derived=derived,
            always_profile=(len(empirical) - 1,),  # a symmetric interval of the SD fails near 0
            predictor=self._predictor(fit),
        )

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        random_intercept, theta = self._fitted(fit), fit.estimate
        return [
            sd_interval(random_intercept, theta)
            if one == len(theta) - 1
            else coefficient_interval(random_intercept, theta, one)
            for one in which
        ]

    def process(self, fit: Fit) -> AutoregressiveProcess:
        return RandomInterceptProcess(
            self.panel, fit, self.link, self.columns(fit.order), self.analysis.max_lag, self._initial
        )

    def _predictor(self, fit: Fit) -> LinearPredictor:
        """Return the linear predictor of a subject whose random intercept is 0."""
        plain = self.columns(fit.order).predictor(fit, fit.order)
        if INITIAL not in fit.terms:
            return plain
        coefficients = np.append(plain.coefficients, fit.estimate @ _is_initial(fit))
        return LinearPredictor(fit.order, coefficients, np.vstack([plain.jacobian, _is_initial(fit)]), self._initial)

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[NoteRow]:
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
        if fit.subjects < FEW_CLUSTERS and method != "cr2":
            yield NoteRow(
                bears_on="tables",
                note=f"With only {counted(fit.subjects, 'subject')}, {SUBJECT_SD} tends to be too small, and the "
                "intervals of terms that are constant within a subject too narrow.",
            )

    @cached_property
    def _first(self) -> Index:
        """The row of the first observed value of each subject that has one."""
        found = []
        for block, span in self.panel.blocks():
            observed = np.flatnonzero(~block.missing[:, 0])
            found.append(span.start + observed[np.diff(block.grouping.subject[observed], prepend=-1) > 0])
        return np.concatenate(found)

    @cached_property
    def _openers(self) -> Index:
        """The rows that a stretch of the first order starts from, without their being modelled."""
        rows, grouping = self.usable(1), self.panel.grouping
        first = rows[stretch_bounds(rows, grouping.session_edges)[0]]
        return first[first > grouping.session_start(first)] - 1

    @cached_property
    def _has_many_gaps(self) -> bool:
        """The bias goes with the share of steps that open a later stretch, over a subject's steps; the error with n."""
        subjects, steps = self.panel.grouping.count_subjects(self._openers), len(self.usable(1))
        return (len(self._openers) - subjects) * subjects > _MANY_GAPS * steps**1.5

    @cached_property
    def _initial(self) -> Array:
        rows, count = (
            np.union1d(self._first, self._openers) if self._has_many_gaps else self._first,
            len(self.panel.subjects),
        )
        subject = self.panel.grouping.subject_at(rows)
        return np.bincount(subject, self.panel.counts[rows, 0], count) / np.maximum(
            np.bincount(subject, minlength=count), 1
        )

    def _conditions(self, order: int) -> bool:
        """Whether a fit has `initial`. A first value that is modelled must not predict itself."""
        return order > 0 and not self.panel.starts_from_zero

    def _with_intercepts(
        self, order: int, pooled: RegressionProblem, conditions: bool
    ) -> tuple[RegressionProblem, RandomIntercept]:
        """The pooled problem, with its rows parted by subject, and with `initial` if it `conditions`."""
        initial = self._initial[:, None] if conditions else np.empty((len(self.panel.subjects), 0))

        def by_subject(part: RegressionSteps) -> RegressionSteps:
            first, row = distinct(np.column_stack([subject := part.patterns.subject, part.row]))
            return replace(part, z=np.hstack([part.z[part.row[first]], initial[subject[first]]]), row=row)

        parts, added = pooled.parts.map(by_subject), [INITIAL] * conditions
        free = np.append(pooled.free, np.ones(len(added), dtype=bool))
        problem = self._problem_of(order, parts, pooled.n, np.append(pooled.terms, added), free)
        given = self.columns(order).given

        def rows_of(part: RegressionSteps) -> tuple[Regression, Index]:
            subject = np.empty(len(part.z), dtype=np.int64)
            subject[part.row] = part.patterns.subject
            return problem.regression if parts.is_whole else part.regression(problem.kept, given, self.link), subject

        return problem, RandomIntercept.of(parts.map(rows_of), len(self.panel.subjects), problem.regression)

    def _fitted(self, fit: Fit) -> RandomIntercept:
        rows = self.usable(fit.order)
        _, random_intercept = self._with_intercepts(fit.order, self._problem(fit.order, rows), INITIAL in fit.terms)
        return replace(random_intercept, firth=fit.penalised)

    def _why_no_spread(self, rows: Index) -> str:
        steps = self.panel.grouping.steps_by_subject(rows)
        if np.count_nonzero(steps) < 2:
            return f"Only one subject has a usable step, and {SUBJECT_SD} needs two. Use `subject_effects: none`."
        if steps.max() < 2:
            return f"No subject has two usable steps, which {SUBJECT_SD} needs. Use `subject_effects: none`."
        return ""


def _is_initial(fit: Fit) -> Array:
    return (np.array(fit.terms) == INITIAL).astype(float)
