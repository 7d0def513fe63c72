"""Whether a link outlives what else can make one series seem to predict another.

Each check adds controls to the response's equation, and tests the cause's strongest lag again. Most controls pile
up, and the first check that fails names the likely cause.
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
RATE_LAGS = 3  # of the response's own rate
_AHEAD = ((1, 4), (6, 15))  # the windows of the cause's future that serve as placebos, in steps past the order
_RIVAL = 0.3  # a placebo with under this share of the link's own correlation is too weak to account for it
# Controls are noisy measures of a shared state, and leave some of its effect, which a large enough study would find.
# So a link must exceed this share of what they removed. Rates remove true effect too, so with them it must exceed this
# share of the series' association within a step.
_MARGIN = 0.15


@dataclass(frozen=True)
class Series:
    """A response at each of some `Steps`, and the rate that it was cut from, standardised and high at a 1."""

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
    other_rates: tuple[Array, ...] = ()  # of those further series, where they are known

    @classmethod
    def of(cls, steps: Steps, rates: Rates, cause: str, effect: str, order: int) -> Self:
        """Set up the checks of one link between a panel's responses."""

        def series(name: str) -> Series:
            values, rate = steps.response(name), steps.rate(rates[name]) if name in rates else None
            is_below = rate is not None and np.nansum(rate * values) < 0
            return Series(values, -rate if rate is not None and is_below else rate)

        further = [series(name) for name in steps.panel.responses if name not in (cause, effect)]
        others = np.hstack([steps.design("covariates"), *(steps.lags(one.values, order) for one in further)])
        known = tuple(one.rate for one in further if one.rate is not None)
        return cls(steps, series(effect), series(cause), others, order, known)

    def p_values(self) -> Iterator[tuple[Reason, float]]:
        """Yield each check that the data call for, with the link's p-value after it. It is 1 if the sign turns."""
        lagged, same_step = self._cause_lags[:, self._lag - 1], self._own_residuals(self.cause.values)
        before = self.null_fit.test(lagged[None, :, None]).estimate.item()
        for reason, controls in self._controls():
            found = self._null_fit(np.nan_to_num(np.hstack(controls))).test(np.array([lagged, same_step])[..., None])
            after, together = found.estimate[:, 0]
            margin = _MARGIN * (before - after if self.response.rate is None else np.nan_to_num(together))
            p_value = max(found.p_value()[0], found.p_value(margin)[0])
            yield reason, float(p_value) if min(after * before, (after - margin) * before) > 0 else 1.0

    def shift_p_value(self) -> float:
        """Rank the link among the same with the cause turned round in time. This is one subject's replication."""
        size, least = len(self.steps), self.order + _NEAREST_SHIFT
        shifts = np.unique(np.linspace(least, size - least, _SHIFTS).astype(int)) if size > 2 * least else np.arange(0)
        if not len(shifts):
            return nan
        twice = np.tile(np.arange(size), 2)
        drawn = self.swapped(twice[size - shift : 2 * size - shift] for shift in shifts)
        return tail_probability(abs(self.unadjusted.z[0]), np.abs(drawn.z)).value

    def swapped(self, sources: Iterable[Index]) -> ScoreTests:
        """Test the link with the cause taken from other steps. Each of `sources` gives those, or -1, for every step."""
        lags = np.vstack([self._cause_lags, np.full(self.order, nan)]).T.copy()
        return self.null_fit.test_each(lags.take(source, axis=1).T for source in sources)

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

    def _controls(self) -> Iterator[tuple[Reason, list[Array]]]:
        steps, y, x, controls = self.steps, self.response, self.cause, []
        if rates := [*([] if y.rate is None else [y.rate]), *self.other_rates]:
            controls += [steps.lags(rate, max(RATE_LAGS, self.order)) for rate in rates]
            yield "threshold", controls
        has_period = np.isfinite(self.rhythms.period)
        if self.rhythms.are_found:
            controls.append(self.rhythms.part_of(np.hstack([self._cause_lags, self._own_lags, *controls])))
            yield "rhythm" if has_period else "shared_state", controls
        # One subject has too few steps to show what is left of a drift once its waves are removed.
        drifts = self.rhythms.are_found and not has_period and len(steps.cluster) == 1
        if drifts or self._shares_a_state():
            if gaps_depend_on_values(steps, y.values, x.values):
                controls.append(steps.centred(x.values)[:, None])
                yield "gaps", controls
            # Each of these can nearly rebuild the tested lag, so both together would leave no power.
            if has_period:
                yield "rhythm", [*controls, self._running_waves()]
            yield "shared_state", [*controls, self._running_means()]

    def _shares_a_state(self) -> bool:
        """Whether the response's surprises go with the cause's at the same step or later, which no link explains."""
        steps, pair = self.steps, (self.response, self.cause)
        lags = self.order if self.response.rate is None and self.cause.rate is None else max(self.order, RATE_LAGS)
        pasts = [steps.lags(one.finest, lags) for one in pair]
        surprises = np.array(
            [steps.innovations(one.finest, np.hstack([self.others, *pasts])) for one in pair]
            + [
                steps.innovations(one.finest, np.hstack([self.others, past]))
                for one, past in zip(pair, pasts, strict=True)
            ]
        )
        if self.rhythms.are_found:
            surprises -= self.rhythms.part_of(surprises.T).T
        y, x, y_alone, x_alone = surprises  # given the past of both, and then each given only its own
        link = abs(_z(y_alone, np.nan_to_num(steps.shifted(x, self._lag))))
        if abs(_z(y, x)) > max(critical_value(), _RIVAL * link):
            return True
        windows = [steps.lags(x, -self.order - near, -self.order - far) for near, far in _AHEAD]
        if self.response.rate is None:  # 0s and 1s show a state faintly, and a short series has no far future
            windows.append(steps.lags(x_alone, 0, -1))
        sign, least = np.sign(self.unadjusted.estimate[0, self._lag - 1]), critical_value(level=2 * LEVEL)
        return any(
            sign * _z(y, np.nansum(one, axis=1)) > max(least, _RIVAL * link * np.sqrt(one.shape[1])) for one in windows
        )

    @property
    def _cause_delay(self) -> int:
        """The most recent lag of the cause that its running means include.

        It is 1, unless the response was cut from a rate. Such a response follows its cause for several steps, so a mean
        that included the tested lag would take over a true link. The means then begin one step before that lag.
        """
        return 1 if self.response.rate is None else self._lag + 1

    def _running_means(self) -> Array:
        """Return running means of both series, which stand in for a state that changes more slowly than they do."""
        steps, y, x, delay = self.steps, self.response, self.cause, self._cause_delay
        if y.rate is None:
            own, other, columns = self._own_residuals(y.values), self._own_residuals(x.values), []
        else:
            own, other = y.rate, steps.centred(x.finest)
            columns = list(steps.lags(other, delay + 1, delay).T)
        for values, lag in ((own, 1), (other, delay)):
            columns += [steps.shifted(steps.running_mean(values, half_life), lag) for half_life in _HALF_LIVES]
        return np.column_stack(columns)

    def _running_waves(self) -> Array:
        """Return each series' recent sine and cosine at the rhythm's period. They follow a phase that wanders."""
        steps, period, columns = self.steps, self.rhythms.period, []
        turn, half_life = np.exp(2j * np.pi * steps.position / period), max(period / 2, _HALF_LIVES[0])
        for series, lag in ((self.response, 1), (self.cause, self._cause_delay)):
            turned = self._own_residuals(series.finest) / turn
            real, imaginary = (steps.running_mean(part, half_life) for part in (turned.real, turned.imag))
            wave = steps.shifted(real + 1j * imaginary, lag) * turn
            columns += [wave.real, wave.imag]
        return np.column_stack(columns)

    def _own_residuals(self, values: Array) -> Array:
        return self.steps.innovations(values, np.hstack([self.others, self.steps.lags(values, self.order)]))

    def _null_fit(self, controls: Array) -> NullFit:
        y = np.where(np.isfinite(self._cause_lags).all(axis=1), self.response.values, nan)
        return NullFit.of(self.steps, y, np.hstack([self.others, self._own_lags, controls]), LINKS["logit"])

    @cached_property
    def _lag(self) -> int:
        """The cause's strongest lag, which the checks test alone. With all lags free, a running mean has no power."""
        found = self.unadjusted
        return int(np.nan_to_num(found.estimate[0] ** 2 / found.own_covariance[0].diagonal()).argmax()) + 1

    @cached_property
    def _own_lags(self) -> Array:
        return self.steps.lags(self.response.values, self.order)

    @cached_property
    def _cause_lags(self) -> Array:
        return self.steps.lags(self.cause.values, self.order)


def _z(first: Array, second: Array) -> float:
    """Return the normal score of the correlation between two series of residuals."""
    return float(first @ second / max(float(np.linalg.norm(first * second)), 1e-300))
