"""Simulated cohorts for the tests of findings."""

import numpy as np
import pandas as pd

import bitbeat

PAIR = {"model": "multivariate", "response": ["x", "y"], "order": 1}


def chain(rng, push, lag=1.5):
    """logit P(y = 1) = push + lag · the last y, with a row for each subject."""
    y = np.zeros(push.shape)
    for t in range(1, push.shape[1]):
        y[:, t] = push[:, t] + np.ravel(lag) * y[:, t - 1] + rng.logistic(size=len(y)) > 0
    return y


def wander(rng, shape, memory):
    """A Gaussian autoregression with a standard deviation of 1."""
    z = rng.normal(size=shape)
    for t in range(1, shape[1]):
        z[:, t] = memory * z[:, t - 1] + np.sqrt(1 - memory**2) * z[:, t]
    return z


def table(**columns):
    subjects, steps = shape = columns["y"].shape
    flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
    return pd.DataFrame({"id": np.arange(subjects).repeat(steps), "t": np.tile(np.arange(steps), subjects), **flat})


def pair(seed, shape=(12, 250), link=0.0, state=None):
    """Only x can drive y. Both follow `state(rng, shape)`."""
    rng = np.random.default_rng(seed)
    shared = state(rng, shape) if state else np.zeros(shape)
    x = chain(rng, shared - 1 + 0.5 * rng.normal(size=(shape[0], 1)))
    return table(x=x, y=chain(rng, shared - 1 + 0.5 * rng.normal(size=(shape[0], 1)) + link * np.roll(x, 1, axis=1)))


def cosine(period):
    return lambda rng, shape: np.cos(2 * np.pi * (np.arange(shape[1]) / period + rng.random((shape[0], 1))))


def fit(data, **keys):
    return bitbeat.fit(data, subject="id", time="t", **({"response": "y", "order": 1} | keys))


def finding(data, question, term="", of="y", **keys):
    (row,) = (
        fit(data, **keys).findings.query("question == @question and term == @term and response == @of").itertuples()
    )
    return row
