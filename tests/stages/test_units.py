from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_array_equal

from bitbeat.analyses import Multivariate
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
    unit = Unit(SimpleNamespace(analysis=Multivariate(response=["y", "x"]), clusters=None), "", columns)
    panel, rates = unit.panel(), unit.rates()
    for place, name in enumerate(panel.responses):
        assert_array_equal(np.isnan(rates[name]), panel.missing[:, place])
        assert_array_equal(rates[name] > 0, (panel.counts[:, place] == 1) & ~panel.missing[:, place])
