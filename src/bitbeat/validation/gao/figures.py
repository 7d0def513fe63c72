"""Figures 1 to 4: how far the empirical and the asymptotic information are from the exact one, with one lag."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.glm.batch_products import gram
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.monte_carlo import mean
from bitbeat.models.markov.exact_information import stationary_probabilities
from bitbeat.models.markov.states import binomial_probabilities
from bitbeat.report.numbers import number
from bitbeat.validation.exhibits import Curve, Exhibit, Paper, Plot
from bitbeat.validation.gao.designs import coefficients
from bitbeat.validation.gao.sample import START, FittedRuns, errors
from bitbeat.validation.size import RunSize
from bitbeat.validation.stopping import ALL, EXISTING, RULE

_PAPER_RUNS = 1000
_INTERCEPT, _LOW, _HIGH = 0.1, 0.5, 1.0
_LAGS = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4)
_VIEWS = (ALL, EXISTING)
_DESIGNS = np.array([[1.0, 0], [1, 1]])  # after a 0 and after a 1

Statistic = Callable[[FittedRuns, float], Array]  # from the sample at a point of the x axis, to a value for each run


def percent_longer(sample: FittedRuns, _: float) -> Array:
    """Return by what percentage the lag's empirical interval is longer than its exact one."""
    exact, empirical = errors(sample.covariances)[..., 1].T
    return 100 * (empirical / exact - 1)


def covariance_gap(sample: FittedRuns, _: float) -> Array:
    """Return the Frobenius distance between the exact and the empirical covariance."""
    return np.linalg.norm(sample.covariances[:, 0] - sample.covariances[:, 1], axis=(1, 2))


def information_gap(sample: FittedRuns, steps: float, per_step: bool = False) -> Array:
    """Return the Frobenius distance between the exact information and its stationary limit, at the estimate."""
    eta, link = sample.estimates @ _DESIGNS.T, LINKS["logit"]
    state_counts = (steps - 1) * np.array(
        [
            stationary_probabilities(binomial_probabilities(one.clip(1e-12, 1 - 1e-12), 1))
            for one in link.probability(eta)
        ]
    ).reshape(eta.shape)
    gap = np.linalg.inv(sample.covariances[:, 0]) - gram(_DESIGNS, state_counts * link.weight(eta))
    return np.linalg.norm(gap, axis=(1, 2)) / (steps - 1 if per_step else 1)


def _curves(samples: Mapping[float, FittedRuns], statistic: Statistic) -> tuple[Curve, ...]:
    return tuple(
        Curve.through(view, samples, [mean(statistic(sample.in_view(view), x)) for x, sample in samples.items()])
        for view in _VIEWS
    )


def _runs(size: RunSize) -> int:
    return size.pick(40, 4 * _PAPER_RUNS, 20 * _PAPER_RUNS)


def _by_length(lengths: Sequence[int], lag: float, size: RunSize, rng: np.random.Generator) -> dict[float, FittedRuns]:
    truth = coefficients(_INTERCEPT, lag)
    return {steps: FittedRuns.drawn(steps, truth, _runs(size), rng) for steps in lengths[:: size.pick(4, 1, 1)]}


def _design(text: str, size: RunSize) -> str:
    return f"{text} {START} Each point has {_runs(size):,} runs, and the paper {_PAPER_RUNS:,}. For all fits: {RULE}"


def _lengths(panels: Mapping[str, tuple[Curve, ...]], x_label: str) -> tuple[Plot, ...]:
    return tuple(Plot(title, x_label, "Empirical is longer by (%)", both, level=0) for title, both in panels.items())


def _ranges(panels: Mapping[str, Sequence[Curve]]) -> str:
    every, existing = (np.concatenate([curve.y for curve in view]) for view in zip(*panels.values(), strict=True))
    return (
        f"The mean runs from {np.nanmin(every):.1f}% to {np.nanmax(every):.1f}% over all fits, and from "
        f"{np.nanmin(existing):.1f}% to {np.nanmax(existing):.1f}% where the estimate exists."
    ).replace("-", "−")


def _ends(curves: Sequence[Curve]) -> str:
    every, existing = (f"from {number(curve.y[0], 2)} to {number(curve.y[-1], 2)}" for curve in curves)
    return f"{every} over all fits, and {existing} where the estimate exists"


def figure_1(size: RunSize, rng: np.random.Generator) -> Exhibit:
    ranges = {"Short series": (5, 7, 10, 15, *range(20, 101, 10)), "Longer series": range(50, 201, 25)}
    panels = {
        title: _curves(_by_length(lengths, _HIGH, size, rng), percent_longer) for title, lengths in ranges.items()
    }
    return Exhibit(
        Paper.GAO,
        "Figure 1: the intervals' lengths, by the length of the series",
        _design("The empirical interval's length for β₁ over the exact one's, less 1, at β₀ = 0.1 and β₁ = 1.", size),
        plots=_lengths(panels, "Steps"),
        claim="Exact intervals are much shorter on average below about 200 steps, and as long from there on.",
        remark=_ranges(panels),
    )


def figure_2(size: RunSize, rng: np.random.Generator) -> Exhibit:
    panels, lags = {}, _LAGS[:: size.pick(4, 1, 1)]
    for steps in (60, 100):
        samples = {lag: FittedRuns.drawn(steps, coefficients(_INTERCEPT, lag), _runs(size), rng) for lag in lags}
        panels[f"T = {steps}"] = _curves(samples, percent_longer)
    return Exhibit(
        Paper.GAO,
        "Figure 2: the intervals' lengths, by the lag's coefficient",
        _design("As figure 1. The range of β₁ is our choice.", size),
        plots=_lengths(panels, "β₁"),
        claim="Exact intervals are shorter, and more so as β₁ grows.",
        remark=_ranges(panels),
    )


def figure_3(size: RunSize, rng: np.random.Generator) -> Exhibit:
    lengths = (10, 20, 30, 40, 50, 75, 100, 150, 200, 250)
    panels = {lag: _curves(_by_length(lengths, lag, size, rng), covariance_gap) for lag in (_LOW, _HIGH)}
    return Exhibit(
        Paper.GAO,
        "Figure 3: exact against empirical covariance",
        _design("The Frobenius norm of the difference of the two inverse informations, at β₀ = 0.1.", size),
        plots=tuple(Plot(f"β₁ = {lag:g}", "Steps", "Mean norm", curves, log_y=True) for lag, curves in panels.items()),
        claim="The two differ below 200 steps, because the empirical one is unstable in some series, and hardly above.",
        remark=f"At β₁ = 1 the mean norm goes {_ends(panels[_HIGH])}.",
    )


def figure_4(size: RunSize, rng: np.random.Generator) -> Exhibit:
    samples = _by_length((5, 10, 20, 35, 50, 100, 150, 250, 350, 450, 550), _LOW, size, rng)
    panels = {
        "The whole series": _curves(samples, information_gap),
        "For each step": _curves(samples, partial(information_gap, per_step=True)),
    }
    whole, each = map(_ends, panels.values())
    return Exhibit(
        Paper.GAO,
        "Figure 4: exact against asymptotic information",
        _design(
            "The Frobenius norm of the difference between the exact information and its stationary limit, both at the "
            "estimate, with β₀ = 0.1 and β₁ = 0.5. The paper does not say whether it divides by the number of steps, "
            "so we show both.",
            size,
        ),
        plots=tuple(Plot(name, "Steps", "Mean norm", both, log_x=True, log_y=True) for name, both in panels.items()),
        claim="The difference falls steeply, and is near 0 beyond 200 steps.",
        remark=f"For each step, the mean norm goes {each}. For the whole series it goes {whole}: what the first value "
        "adds or takes does not fade from a sum.",
    )


def figures(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    return (figure(size, rng) for figure in (figure_1, figure_2, figure_3, figure_4))
