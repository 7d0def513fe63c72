"""10,000 fits of simulated series of 200 steps in batches, against a loop of statsmodels' Logit.

Ours start from the series, set up the model, and end with estimates and both exact and empirical standard errors.
The loop is given its design matrices, and ends with estimates and empirical errors. It is timed on every tenth series,
and that time is scaled. Usage: python benchmarks/batched_fits.py
"""

import sys
from collections.abc import Callable
from time import perf_counter

import numpy as np
import statsmodels.api as sm

from bitbeat.validation.gao.designs import coefficients, design

FITS, STEPS, EVERY, TURNS = 10_000, 200, 10, 3


def timed(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    start = perf_counter()
    found = work()
    return perf_counter() - start, found


def misses(name: str, x: np.ndarray | None, least: int, rng: np.random.Generator) -> bool:
    """By the least times in a few turns each, taken alternately so that both meet the same load."""
    truth = coefficients(0.1, 0.5, slope=None if x is None else 0.5)
    source = design(STEPS, truth, [0], x)
    y = source.model.process(source.fit).simulate(FITS, rng)
    covariates = [np.ones(STEPS - 1), *([] if x is None else [x[1:]])]
    given = [(one[1:], np.column_stack([*covariates, one[:-1]])) for one in y[::EVERY, :, 0].astype(float)]

    def batches() -> np.ndarray:
        batched, found = design(STEPS, truth, [0], x), []
        size = batched.batch.layouts[0].batch_size
        for part in np.split(y, range(size, FITS, size)):
            every = batched.batch.fits(part)
            (errors,) = batched.errors(every)
            found.append(np.stack([every[0].estimates, errors["empirical"], errors["exact"]], axis=1))
        return np.concatenate(found)

    def loop() -> np.ndarray:
        results = (sm.Logit(*one).fit(disp=0) for one in given)
        return np.array([(result.params, result.bse) for result in results])

    turns = [(timed(batches), timed(loop)) for _ in range(TURNS)]
    (own, ours), (peer, theirs) = (min(side, key=lambda turn: turn[0]) for side in zip(*turns, strict=True))
    assert len(ours) == FITS and np.isfinite(ours).all()
    np.testing.assert_allclose(ours[::EVERY, :2], theirs, rtol=0, atol=1e-5)
    ratio = EVERY * peer / own
    print(f"{name}: {own:.3f} s against {EVERY} × {peer:.2f} s; {ratio:.0f} times as fast (at least {least})")
    return ratio < least


def main() -> bool:
    rng = np.random.default_rng(1)
    cases = ("No covariate", None, 100), ("One continuous covariate", rng.normal(size=STEPS), 10)
    missed = [misses(*case, rng) for case in cases]
    return any(missed)


if __name__ == "__main__":
    sys.exit(main())
