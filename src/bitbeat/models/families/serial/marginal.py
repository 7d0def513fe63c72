"""The serial dependence model: a constant odds ratio between neighbours. Chapter numbers are as in odds_ratio.py."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import nan

import numpy as np

from bitbeat.analyses import Serial
from bitbeat.arrays import Array, Index, nothing
from bitbeat.models.algebra import inverse_factor, linear_recurrence, previous
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Estimate, Scores, joined_scores
from bitbeat.models.families.one_series import equation_scores
from bitbeat.models.families.serial.likelihood import Likelihood
from bitbeat.models.families.serial.model import SerialModel
from bitbeat.models.families.serial.odds_ratio import OddsRatioChain, detectable, distance, distance_series, power
from bitbeat.models.families.serial.pieces import widening
from bitbeat.models.families.serial.second_order import SecondOrderChain
from bitbeat.models.family import Fit
from bitbeat.models.inference.wald import ChiSquare
from bitbeat.models.markov.estimating_equations import EstimatingEquations, godambe
from bitbeat.models.markov.states import transition_difference
from bitbeat.models.markov.stretches import opens_stretch
from bitbeat.tables import AnalysisRow, NoteRow, QuantityRow, Residuals

_PLOTTED = 1000  # steps
_ODDS_RATIOS = (1.25, 1.5, 2, 2.5)  # the first-order power is good up to about the last
_POWER = 0.8
# With rare events the score's information is the number of pairs of them that chance would give. Below this, its
# small p-values are far too small.
_SCANT = 5


@dataclass(frozen=True)
class Score:
    """The score of log ψ at independence, after the ordinary regression: (5.3) and (5.5)."""

    gamma: Array
    total: float  # of the products of neighbouring residuals
    information: float  # the sum of those products' variances

    @property
    def one_step(self) -> float:
        return self.total / self.information


def _score_terms(part: Likelihood, gamma: Array) -> tuple[Array, Array, Array]:
    """Return each usable step's residual; and for each pair of neighbours, their product and its variance."""
    one, zero, _ = part.dependence.link.margins(part.eta(gamma)[_chain(part).observed])
    residuals, variances, now = np.where(part.y == 1, zero, -one), one * zero, part.neighbours
    return residuals, residuals[now] * residuals[now - 1], variances[now] * variances[now - 1]


def _chain(part: Likelihood) -> OddsRatioChain:
    assert isinstance(part.dependence, OddsRatioChain)
    return part.dependence


class MarginalModel(SerialModel):
    dependence_types = (OddsRatioChain, SecondOrderChain)
    dependence: OddsRatioChain

    def __init__(self, panel: Panel, analysis: Serial, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        self.relative_cost = 4 if analysis.highest_order == 2 else 1

    @cached_property
    def score(self) -> Score | None:
        """Under separation it is at Firth's estimate, where the separated steps add next to nothing."""
        regression = self.ordinary.regression
        estimate = regression.estimate(self.likelihood.firth)
        if estimate is None or not self.has_neighbours or self.is_determined:
            return None
        gamma = np.linalg.solve(regression.basis, estimate)
        found = Score(gamma, *self.likelihood.parts.total(lambda part: np.sum(_score_terms(part, gamma)[1:], axis=1)))
        return found if found.information > 1e-100 else None

    def _obstacle(self, order: int) -> str:
        if reason := super()._obstacle(order):
            return reason
        middles: set[float] = set()
        for part in self.likelihood.parts if order > 1 else ():
            middles.update(np.unique(part.y[part.neighbours[:-1][np.diff(part.neighbours) == 1]]).tolist())
        for value, (name, held) in enumerate(zip(self._names(order)[1:], self._held(order)[1:], strict=True)):
            if held is None and value not in middles:
                return f"No {value} has a usable step on both sides, so {name} cannot be estimated. Use order 1."
        return ""

    def _solve(self, order: int, rows: Index) -> Fit:
        name = self.analysis.estimator
        if name == "ml" or not order:
            return super()._solve(order, rows)
        if self.score is None or self.likelihood.firth:
            return self._in_its_place(order, rows, "")
        theta, side = self._restricted
        association = self._perfect_association(self.analysis.dependence, side) if side else ""
        if name == "one_step":
            theta = np.append(theta[:-1], self.score.one_step)
        elif side:
            return self._in_its_place(order, rows, "With the ordinary coefficients the odds ratio has no estimate. ")
        with np.errstate(all="ignore"):
            loglik = self.likelihood(theta).value if abs(theta[-1]) <= self.dependence.edge else nan
        fit = self._result_at(order, theta, loglik)
        return replace(fit, loglik_is_maximum=False, reason=f"{association} {fit.reason}".strip())

    def _in_its_place(self, order: int, rows: Index, why: str) -> Fit:
        fit = super()._solve(order, rows)
        said = f"{why}The fit is of the full likelihood, in place of the estimator {self.analysis.estimator}."
        return replace(
            fit,
            reason=f"{fit.reason} {said}".strip(),
            estimator=fit.estimator if fit.penalised else "ml" * fit.has_estimate,
        )

    @cached_property
    def _restricted(self) -> tuple[Array, float]:
        """The ordinary coefficients with their best d; and the side of a perfect association, where d is shrunk."""
        assert self.score is not None
        start = np.append(self.score.gamma, 0)
        free = np.arange(len(start)) == len(start) - 1
        found = self.likelihood.maximize(start, free)
        if not self.likelihood.endless(found, free).any():
            return found.theta, 0.0
        return replace(self.likelihood, shrunk=True).maximize(start, free).theta, float(np.sign(found.theta[-1]))

    def estimate(self, fit: Fit) -> Estimate:
        """The ordinary coefficients have the Godambe information under the chain, which the restricted d inherits."""
        if fit.loglik_is_maximum or self.score is None:
            return super().estimate(fit)
        parts, score, outward = self.likelihood.parts, self.score, self._point(fit)[2]
        sensitivities, factors = godambe(parts.map(self._restricted_equations))
        if between := [one for one in parts.map(self._between_pieces) if one is not None]:
            whitening = np.linalg.inv(sensitivities["exact"] @ factors["exact"]).T
            factors["adjusted"] = factors["exact"] @ widening(whitening, np.sum(between, axis=0))
        if fit.estimator == "one_step":
            factors = {kind: self._with_one_step(one, score.information) for kind, one in factors.items()}

        def scores_of(part: Likelihood) -> Scores:
            equations, observed = self._restricted_equations(part), sensitivities["empirical"]
            influence, derivative = equations.influence(observed), equations.sensitivity_factors(observed)
            if fit.estimator == "one_step":
                _, products, variances = _score_terms(part, score.gamma)
                influence[:, -1] = 0
                influence[part.neighbours, -1] = (products - score.one_step * variances) / score.information
            return equation_scores(factors["empirical"], influence, derivative, outward, *part.design_by_cluster(), fit)

        reported = {kind: outward @ one for kind, one in factors.items()}
        return self._estimate(fit, reported, joined_scores(parts.map(scores_of)))

    def _between_pieces(self, part: Likelihood) -> Array | None:
        """As `Dependence.between_pieces`, for the restricted equations. That of d is uncorrelated between pieces."""
        theta, chain = self._restricted[0], _chain(part)
        eta = part.eta(theta)
        between = chain.between_pieces_of_sum(
            eta, self._ordinary_weights(part, eta) * chain.observed[:, None], theta[-1:]
        )
        return None if between is None else np.pad(between, (0, 1))

    def _ordinary_weights(self, part: Likelihood, eta: Array) -> Array:
        """What multiplies each step's residual in the ordinary regression's score."""
        return part.u * np.add(*self.link.ratios(eta))[:, None]

    @staticmethod
    def _with_one_step(factor: Array, information: float) -> Array:
        """U / I has the variance 1 / I of independence, where (5.7) sets it apart from the coefficients."""
        result = np.pad(np.linalg.cholesky(factor[:-1] @ factor[:-1].T), (0, 1))
        result[-1, -1] = information**-0.5
        return result

    def _restricted_equations(self, likelihood: Likelihood) -> EstimatingEquations:
        theta, seen = self._restricted[0], _chain(likelihood).observed
        eta = likelihood.eta(theta)
        law, cases = _chain(likelihood).branches(eta, likelihood.u, theta[-1:])
        success, failure, slopes = (
            np.stack([getattr(case, part) for case in cases]) for part in ("success", "failure", "slope")
        )
        ordinary = self._ordinary_weights(likelihood, eta)[seen]
        onward = linear_recurrence(ordinary, transition_difference(success, failure), backward=True)
        own = slopes[..., -1:] / np.maximum(success * failure, 1e-300)[..., None]
        weights = np.concatenate([np.stack([onward, onward]), own], axis=-1)
        return EstimatingEquations(weights, success, failure, slopes, law, previous(likelihood.y), likelihood.y)

    def _independence_tests(self) -> dict[str, ChiSquare]:
        information = self.score.information if self.score else nan
        score = {"score": ChiSquare(self.score.one_step**2 * information if self.score else nan, 1)}
        return score | super()._independence_tests() if information >= _SCANT else super()._independence_tests() | score

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        yield from super().details(fit, estimate, method)
        if self.score is None:
            return
        if fit.order == 1:
            yield from self._quantities(fit)
        yield from self._powers(fit, self.score.information)
        yield self._residuals(self.score, fit.n)
        if fit.estimator == "one_step":
            (*_, restricted), side = self._restricted
            if side or abs(self.score.one_step - restricted) > 0.5 / np.sqrt(self.score.information):
                other = "does not exist" if side else f"is {restricted:.3g}"
                yield NoteRow(
                    note="The one-step estimate and its interval hold only near independence. Here they are far from "
                    f"the restricted estimate of {self.analysis.dependence}, which {other}. Use `estimator: ml`."
                )

    def _powers(self, fit: Fit, information: float) -> Iterator[QuantityRow]:
        """Yield the score test's power at some odds ratios, and the least that it can detect.

        With scant information the formula is far out at any odds ratio that could be detected.
        """
        ratios = [*_ODDS_RATIOS, *([np.exp(self.process(fit).d()[0])] if fit.order and information >= _SCANT else [])]
        for given, ratio in {f"odds_ratio={ratio:.4g}": ratio for ratio in sorted(ratios)}.items():
            yield QuantityRow(quantity="power", given=given, estimate=power(information, np.log(ratio)))
        if information >= _SCANT:
            least = np.exp(detectable(information, _POWER))
            yield QuantityRow(quantity="detectable_odds_ratio", given=f"power={_POWER}", estimate=least)

    def _quantities(self, fit: Fit) -> Iterator[QuantityRow]:
        theta, free, outward = self._point(fit)
        limits, top = self._dependence_interval(fit, 0), self._top(1)
        if top.settled:
            best = self.endless * np.inf if self.endless else top.theta[-1]
            estimate, low, high = np.exp([best, limits.low, limits.high])
            yield QuantityRow(quantity="odds_ratio", given="estimator=ml", estimate=estimate, ci_low=low, ci_high=high)
        parts = self.likelihood.parts
        exact, series, gaps = parts.total(partial(self._distances, theta))
        yield QuantityRow(quantity="distance", estimate=exact)
        for degree, value in enumerate(series, 2):
            yield QuantityRow(quantity="distance_series", given=f"degree={degree}", estimate=value)
        if gaps:
            errors = [
                np.linalg.norm(outward @ inverse_factor(one[np.ix_(free, free)]), axis=1)
                for one in parts.total(partial(self._with_and_without_gaps, theta))
            ]
            for term, with_gaps, without in zip(fit.terms, *errors, strict=True):
                yield QuantityRow(quantity="efficiency", given=f"term={term}", estimate=(without / with_gaps) ** 2)

    def _distances(self, theta: Array, part: Likelihood) -> tuple[float, Array, int]:
        """Return the `distance` and its series over a part's neighbours, and the number of its bridged steps."""
        observed = _chain(part).observed
        one, zero, _ = self.link.margins(part.eta(theta)[observed])
        before, now = ((one[places], zero[places]) for places in (part.neighbours - 1, part.neighbours))
        return distance(before, now, theta[-1]), distance_series(before, now, theta[-1]), int(np.sum(~observed))

    def _with_and_without_gaps(self, theta: Array, part: Likelihood) -> tuple[Array, Array]:
        """Return the expected information, and the same with a response at every step that the chain passes."""
        chain, eta = _chain(part), part.eta(theta)
        y = chain.panel.y.copy()
        y[chain.rows] = 0  # the values do not matter
        filled = OddsRatioChain(chain.panel.with_y(y), self.link)
        return chain.expected_information(eta, part.u, theta[-1:]), filled.expected_information(eta, part.u, theta[-1:])

    def _residuals(self, score: Score, steps: int) -> Residuals:
        """Scaled as in chapter 7: the products of neighbours add up to √n times the root of the score statistic."""
        values, opens = nothing(), np.empty(0, dtype=bool)
        for part in self.likelihood.parts:
            values = np.append(values, _score_terms(part, score.gamma)[0])[:_PLOTTED]
            opens = np.append(opens, opens_stretch(part.usable, part.dependence.panel.grouping.session))[:_PLOTTED]
            if len(values) == _PLOTTED:
                break
        scaled = values * (steps / score.information) ** 0.25
        return Residuals(values=tuple(np.insert(scaled, np.flatnonzero(opens)[1:], nan).tolist()), total=steps)
