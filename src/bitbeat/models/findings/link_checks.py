"""Whether a link outlives what else can make one series seem to predict another.

Each check adds controls to the response's equation, and tests the cause's lags again. The controls pile up, so the
first check that fails names the likely cause.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.findings.gaps import gaps_depend_on_values
from bitbeat.models.findings.rhythms import Rhythms
from bitbeat.models.findings.score_test import NullFit, ScoreTests
from bitbeat.models.findings.steps import Rates, Steps
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.monte_carlo import tail_probability
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import LEVEL, Reason

_HALF_LIVES = (3, 15)  # of the running means, in steps
_SHIFTS, _NEAREST_SHIFT = 199, 2  # the most circular shifts, and the least, in steps past the order
_RATE_LAGS = 3  # of the response's own rate
_AHEAD = ((1, 4), (6, 15))  # the windows of the cause's future that serve as placebos, in steps past the order
# Controls are noisy measures of a shared state, and leave some of its effect. So a link must exceed a share of what
# they removed; else any remainder would be significant in a large study. Rates measure the state better, and remove
# some true effect too, so their share is smaller.
_MARGIN, _MARGIN_WITH_RATE = 0.15, 0.05


@dataclass(frozen=True)
class Series:
    """A response at each of some `Steps`, and the standardised rate that it was cut from, if that is known."""

    values: Array
    rate: Array | None = None

    @property
    def finest(self) -> Array:
        return self.values if self.rate is None else self.rate


@dataclass(frozen=True)
class LinkChecks:
    """The checks of one link."""

    steps: Steps
    response: Series
    cause: Series
    others: Array  # the equation's other regressors (steps, columns): the covariates, and the lags of further series
    order: int

    @classmethod
    def of(cls, steps: Steps, rates: Rates, cause: str, effect: str, order: int) -> Self:
        """Set up the checks of one link between a panel's responses."""

        def series(name: str) -> Series:
            return Series(steps.response(name), steps.rate(rates[name]) if name in rates else None)

        further = [
            steps.lags(steps.response(name), order) for name in steps.panel.responses if name not in (cause, effect)
        ]
        return cls(steps, series(effect), series(cause), np.hstack([steps.design("covariates"), *further]), order)

    def p_values(self) -> Iterator[tuple[Reason, float]]:
        """Yield each check that the data call for, with the link's p-value after it. It is 1 if the sign turns."""
        controls = []
        for reason, more in self._controls():
            controls.append(np.nan_to_num(more))
            found, before = self._test(np.hstack(controls)), self.unadjusted.estimate
            margin = (_MARGIN if self.response.rate is None else _MARGIN_WITH_RATE) * (before - found.estimate)
            p_value = max(found.p_value()[0], found.p_value(margin)[0])
            is_left = np.vdot(found.estimate - margin, before) > 0
            yield reason, float(p_value) if is_left else 1.0

    def shift_p_value(self) -> float:
        """Rank the link among the same with the cause turned round in time. This is one subject's replication."""
        size, least = len(self.steps), self.order + _NEAREST_SHIFT
        shifts = np.unique(np.linspace(least, size - least, _SHIFTS).astype(int)) if size > 2 * least else np.arange(0)
        if not len(shifts):
            return nan
        drawn = self.swapped((np.arange(size) - shift) % size for shift in shifts)
        return tail_probability(abs(self.unadjusted.z[0]), np.abs(drawn.z)).value

    def swapped(self, sources: Iterable[Index]) -> ScoreTests:
        """Test the link with the cause taken from other steps. Each of `sources` gives those, or -1, for every step."""
        lags = np.vstack([self._cause_lags, np.full(self.order, nan)])
        return self.null_fit.test_each(lags[source] for source in sources)

    @cached_property
    def null_fit(self) -> NullFit:
        """The response's equation without the cause."""
        return self._null_fit(self.others[:, :0])

    @cached_property
    def unadjusted(self) -> ScoreTests:
        return self.null_fit.test(self._cause_lags[None])

    @cached_property
    def rhythms(self) -> Rhythms:
        return Rhythms.of(
            self.steps, np.array([self._own_residuals(one.finest) for one in (self.response, self.cause)])
        )

    def _controls(self) -> Iterator[tuple[Reason, Array]]:
        steps, y, x = self.steps, self.response, self.cause
        if y.rate is not None:
            yield "threshold", steps.lags(y.rate, _RATE_LAGS)
        if self.rhythms.are_found:
            lagged = [self._cause_lags, self._own_lags, *([] if y.rate is None else [steps.lags(y.rate, _RATE_LAGS)])]
            yield "shared_state" if np.isnan(self.rhythms.period) else "rhythm", self.rhythms.part_of(np.hstack(lagged))
        if self._shares_a_state():
            if gaps_depend_on_values(steps, y.values, x.values):
                yield "gaps", steps.centred(x.values)[:, None]
            yield "shared_state", self._state_controls()

    def _shares_a_state(self) -> bool:
        """Whether the response's surprises go with the cause's at the same step or later, which no link explains."""
        steps, pair = self.steps, (self.response, self.cause)
        lags = self.order if self.response.rate is None and self.cause.rate is None else max(self.order, _RATE_LAGS)
        past = np.hstack([self.others, *(steps.lags(one.finest, lags) for one in pair)])
        y, x = surprises = np.array([steps.innovations(one.finest, past) for one in pair])
        if self.rhythms.are_found:
            y, x = surprises - self.rhythms.part_of(surprises.T).T
        windows = (np.nansum(steps.lags(x, -self.order - near, -self.order - far), axis=1) for near, far in _AHEAD)
        same, *later = (y @ one / max(np.linalg.norm(y * one), 1e-300) for one in (x, *windows))
        sign = np.sign(self.unadjusted.estimate.sum())
        return abs(same) > critical_value() or max(sign * one for one in later) > critical_value(level=2 * LEVEL)

    def _state_controls(self) -> Array:
        """Return running means of both series, which stand in for a state that changes more slowly than they do.

        With the response's rate in the equation, the cause's means stop short of the tested lags. A rate follows its
        cause for several steps, and a mean that held those lags would leave them nothing to predict.
        """
        steps, y, x = self.steps, self.response, self.cause
        if y.rate is None:
            sources = [(self._own_residuals(y.values), 1), (self._own_residuals(x.values), 1)]
            columns = []
        else:
            sources = [(y.rate, 1), (steps.centred(x.finest), self.order + 1)]
            columns = list(steps.lags(sources[1][0], self.order + 2, self.order + 1).T)
        columns += [steps.shifted(steps.running_mean(one, half), lag) for one, lag in sources for half in _HALF_LIVES]
        if np.isfinite(period := self.rhythms.period):  # a rhythm whose phase wanders outlives its fixed waves
            turn = np.exp(2j * np.pi * steps.position / period)
            for one, (_, lag) in zip((y, x), sources, strict=True):
                turned, half = self._own_residuals(one.finest) / turn, max(period / 2, _HALF_LIVES[0])
                real, imaginary = (
                    steps.shifted(steps.running_mean(part, half), lag) for part in (turned.real, turned.imag)
                )
                wave = (real + 1j * imaginary) * turn
                columns += [wave.real, wave.imag]
        return np.column_stack(columns)

    def _own_residuals(self, values: Array) -> Array:
        return self.steps.innovations(values, np.hstack([self.others, self.steps.lags(values, self.order)]))

    def _null_fit(self, controls: Array) -> NullFit:
        y = np.where(np.isfinite(self._cause_lags).all(axis=1), self.response.values, nan)
        return NullFit.of(self.steps, y, np.hstack([self.others, self._own_lags, controls]), LINKS["logit"])

    def _test(self, controls: Array) -> ScoreTests:
        return self._null_fit(controls).test(self._cause_lags[None])

    @cached_property
    def _own_lags(self) -> Array:
        return self.steps.lags(self.response.values, self.order)

    @cached_property
    def _cause_lags(self) -> Array:
        return self.steps.lags(self.cause.values, self.order)
