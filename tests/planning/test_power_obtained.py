"""The power planned, against the share of `supported` findings in a loop of `bitbeat.fit` on independent draws.

The quick loops catch only a gross error. Those marked `long` are the table of docs/planning.md, which they print.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bitbeat
from bitbeat.planning.answer import answer
from bitbeat.planning.settings import parse_request

COMMON = {"intercept": -1.5, "lag": (1.5,)}
UNLIKE = COMMON | {"subject_sd": 0.6, "subject_lag_sd": 0.5}
DESIGNS = {
    "trait, like": COMMON | {"subjects": 8, "steps": 100, "group": 0.55},
    "trait, unlike, gaps": UNLIKE | {"subjects": 20, "steps": 60, "group": 0.8, "missing": 0.1},
    "modifier, unlike": UNLIKE | {"subjects": 40, "steps": 60, "group_lag": (0.7,)},
    "lag, unlike": UNLIKE | {"subjects": 12, "steps": 60, "lag": (0.7,)},
    "second lag, like": COMMON | {"subjects": 16, "steps": 60, "lag": (1.0, 0.45), "term": "lag2"},
    "link, like": COMMON | {"subjects": 12, "steps": 100, "cause": 0.5},
    "link, unlike": UNLIKE | {"subjects": 30, "steps": 60, "cause": 0.5, "subject_cause_sd": 0.3},
    "one subject": {"intercept": -2.93, "lag": (3.23,), "subjects": 1, "steps": 76},
}
BURN_IN = 100


def cohort(options, rng):
    subjects, steps, (lag1, lag2, *_) = options["subjects"], options["steps"], (*options["lag"], 0)

    def varied(mean, spread):
        return mean + options.get(spread, 0) * rng.normal(size=subjects)

    group = (np.arange(subjects) >= subjects / 2).astype(float)
    level, link = varied(options["intercept"], "subject_sd"), varied(options.get("cause", 0), "subject_cause_sd")
    lag = varied(lag1 + options.get("group_lag", (0,))[0] * group, "subject_lag_sd")
    y, cause = np.zeros((2, BURN_IN + steps, subjects))
    for t in range(2, len(y)):
        eta = level + options.get("group", 0) * group + lag * y[t - 1] + lag2 * y[t - 2] + link * cause[t - 1]
        y[t], cause[t] = rng.random((2, subjects)) < expit([eta, level + lag1 * cause[t - 1]])
    gaps = rng.random(subjects * steps) < options.get("missing", 0)
    subject, step = np.divmod(np.arange(subjects * steps), steps)
    series = {name: np.where(gaps, np.nan, one[BURN_IN:].T.ravel()) for name, one in (("y", y), ("cause", cause))}
    return pd.DataFrame({"id": subject, "step": step, "group": group[subject], **series})


def is_supported(data, term, order):
    keys = {
        "response": "y",
        "covariates": "group" if "group" in term else None,
        "lag_modifiers": "group" if ":" in term else None,
    }
    if term == "cause.lag1":
        keys = {"response": ["y", "cause"], "model": "multivariate"}
    found = bitbeat.fit(data, subject="id", time="step", order=order, **keys).findings
    return ((found.response == "y") & (found.coefficient == term) & (found.verdict == "supported")).any()


@pytest.mark.parametrize(
    ("design", "runs", "replicates"),
    [
        *((name, 25, 200) for name in ("trait, like", "lag, unlike", "link, like", "one subject")),
        *(pytest.param(name, 400, 4000, marks=pytest.mark.long) for name in DESIGNS),
    ],
)
def test_the_power_planned_is_obtained(design, runs, replicates):
    options, rng = DESIGNS[design], np.random.default_rng(1)
    request = parse_request(options | {"replicates": replicates})
    study, term = answer(request).study, request.focus()
    planned, name = study.simulated.terms[term].power, request.scenario().terms[term]
    obtained = np.mean([is_supported(cohort(options, rng), name, request.order) for _ in range(runs)])
    print(f"{design}: formula {study.by_formula.power[term]:.1%}, planned {planned.value:.1%}, obtained {obtained:.1%}")
    error = np.hypot(planned.error, np.sqrt(planned.value * (1 - planned.value) / runs))
    assert obtained == pytest.approx(planned.value, abs=3 * error)
