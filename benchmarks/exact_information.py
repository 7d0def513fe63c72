"""Exact information should be linear in the length: ten times the steps, about ten times the time."""

import sys
from timeit import repeat

import numpy as np

from bitbeat.models.glm.links import LINKS
from bitbeat.models.markov.autoregression import Autoregression

ORDER, LIMIT = 3, 13


def seconds(steps: int) -> float:
    """For one simulated series with a covariate and a lag modifier."""
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(steps), rng.normal(size=steps)])
    chain = Autoregression(x, x, rng.integers(2, size=steps).astype(float), np.zeros(steps, int), ORDER, LINKS["logit"])
    theta = np.full(2 + 2 * ORDER, 0.2)
    return min(
        repeat(lambda: chain.information(theta, np.arange(ORDER, steps), np.eye(len(theta))), number=1, repeat=5)
    )


if __name__ == "__main__":
    short, long = seconds(10_000), seconds(100_000)
    print(f"10,000 steps: {short:.3f} s; 100,000 steps: {long:.3f} s; ratio {long / short:.1f} (limit {LIMIT})")
    sys.exit(long / short > LIMIT)
