from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_array_equal

from bitbeat.analyses import Multivariate
from bitbeat.models.findings.steps import Steps
from bitbeat.series.columns import Column
from bitbeat.stages.units import Unit


def test_rates_line_up_with_the_rows_of_the_panel_in_whatever_order_the_shards_come():
    rng, columns = np.random.default_rng(1), {}
    for subject, sessions in {"s10": ("2", "10"), "s9": ("b",), "s2": ("z", "a", "m")}.items():
        sizes = dict(zip(sessions, rng.integers(20, 40, len(sessions)), strict=True))
        columns[subject] = [
            Column(
                subject=subject,
                session=session,
                variable=name,
                first=int(size),
                measured=np.where(rng.random(size) < 0.1, np.nan, rng.normal(size=size)),
                side="above",
                threshold=0.0,
            )
            for name in "xy"
            for session, size in sizes.items()
        ]
    unit = Unit(SimpleNamespace(analysis=Multivariate(response=["y", "x"]), clusters=None, seed=1), "", columns)
    panel, rates = unit.panel(), unit.rates()
    for place, name in enumerate(panel.responses):
        assert_array_equal(np.isnan(rates[name]), panel.missing[:, place])
        assert_array_equal(rates[name] > 0, (panel.counts[:, place] == 1) & ~panel.missing[:, place])


def test_a_large_cohort_keeps_only_the_rates_of_the_subjects_that_the_checks_sample():
    measured = np.random.default_rng(1).normal(size=(100, 2, 1500)).astype(np.float32)
    keys = {"first": 0, "side": "above", "threshold": 0.0}
    columns = {
        str(one): [Column(subject=str(one), variable=name, measured=own[v], **keys) for v, name in enumerate("xy")]
        for one, own in enumerate(measured)
    }
    unit = Unit(SimpleNamespace(analysis=Multivariate(response=["y", "x"]), clusters=None, seed=1), "", columns)
    rates, every = unit.rates()["x"], measured[:, 0].ravel()
    assert len(rates) < len(every)
    for steps in (Steps.of(unit.model.panel), Steps.of(unit.model.panel, 2**16)):
        assert_array_equal(steps.rate(rates), steps.rate(every))
