from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import both_ones, chain_paths
from scipy.stats import ncx2

from bitbeat.models.families.serial import odds_ratio
from bitbeat.models.families.serial.odds_ratio import OddsRatioChain, joint_tables

# The efficiency across one missing step, whose marginal probability goes from 0.50 to 0.95 down the rows, at odds
# ratios of 2, 4, ..., 32 or their inverses. At an odds ratio of 1 it is 0.
TABLE_6_1 = """
.114 .400 .743 1.059 1.314
.112 .388 .708 .974 1.134
.104 .353 .612 .767 .761
.093 .301 .482 .529 .434
.078 .239 .346 .328 .225
.061 .174 .225 .185 .109
.043 .114 .131 .094 .049
.026 .065 .066 .042 .020
.013 .028 .026 .015 .007
.003 .007 .006 .003 .001
"""
# The scanned copy has .031 for the .032, which is 0.0316.
TABLE_6_2_ABOVE = """
.061 .085 .054 .024 .009
.051 .062 .036 .015 .005
.041 .044 .023 .009 .003
.032 .030 .015 .005 .002
.023 .020 .009 .003 .001
.016 .013 .005 .002 .001
.010 .007 .003 .001 .000
.006 .004 .001 .000 .000
.002 .001 .001 .000 .000
.001 .000 .000 .000 .000
"""
# The scanned copy has .179 for the .170.
TABLE_6_2_BELOW = """
.146 .464 .613 .523 .350
.169 .618 .915 .851 .601
.187 .800 1.351 1.394 1.057
.200 1.005 1.971 2.309 1.925
.203 1.218 2.822 3.864 3.664
.194 1.404 3.919 6.482 7.336
.170 1.505 5.140 10.595 15.241
.131 1.434 6.040 15.678 30.099
.079 1.095 5.668 17.669 41.728
.027 .480 3.033 10.030 21.221
"""


def margin(p):
    return np.asarray(p, float), 1 - np.asarray(p, float)


def tables(margins, d):
    return joint_tables(
        margin(margins), OddsRatioChain.moves(margin(np.roll(margins, 1)), margin(margins), np.array(d))
    )


def efficiency(observed, missing, d):
    ((_, neighbours),), (_, (_, across)) = tables([observed] * 2, d), tables([observed, missing, observed], d)
    return across[0] / neighbours[0]


@pytest.mark.parametrize(
    ("observed", "sign", "printed"),
    [(0.5, 1, TABLE_6_1), (0.5, -1, TABLE_6_1), (0.1, 1, TABLE_6_2_ABOVE), (0.1, -1, TABLE_6_2_BELOW)],
    ids=["6.1 above 1", "6.1 below 1", "6.2 above 1", "6.2 below 1"],
)
def test_the_efficiency_across_a_gap_equals_the_printed_tables(observed, sign, printed):
    found = [[efficiency(observed, p, sign * k * np.log(2)) for k in range(6)] for p in np.arange(10, 20) / 20]
    expected = np.array(printed.split(), float).reshape(10, 5)
    assert_allclose(found, np.column_stack([np.zeros(10), expected]), rtol=0, atol=0.00051)


@pytest.mark.parametrize("d", [-6, -1, 0, 1e-9, 0.7, 8])
def test_the_moves_keep_the_margins_and_have_the_odds_ratio(d):
    p, q = np.random.default_rng(1).uniform(0.02, 0.98, (2, 200))
    moves = OddsRatioChain.moves(margin(p), margin(q), np.array(d))
    assert_allclose(p * moves.success[1], both_ones(p, q, np.exp(d)), atol=1e-13)
    assert_allclose(p * moves.success[1] + (1 - p) * moves.success[0], q)


@pytest.mark.parametrize("d", [-40, -3, 0, 3, 40])
def test_both_tails_keep_their_digits(d):
    tail = np.array([1e-100, 1e-30, 1e-8, 0.5])
    ones, zeros = np.append(tail, 1 - tail), np.append(1 - tail, tail)
    before, now = (ones[:, None], zeros[:, None]), (ones[None], zeros[None])
    moves = OddsRatioChain.moves(before, now, np.array(d))
    for chances, wanted in zip((moves.success, moves.failure), now, strict=True):
        assert_allclose(before[1] * chances[0] + before[0] * chances[1], wanted + 0 * before[0], rtol=1e-7)
    assert_allclose(np.diff(np.log(moves.success / moves.failure), axis=0), d, atol=1e-9)
    certain = OddsRatioChain.moves(margin([0, 0, 1, 1]), margin([0, 1, 0, 1]), np.array(d))
    assert np.isfinite(list(vars(certain).values())).all()


@pytest.mark.parametrize("seed", range(8))
def test_distant_odds_ratios_equal_the_enumeration_and_obey_the_mixing_bound(seed):
    rng = np.random.default_rng(seed)
    margins, d = rng.uniform(0.3, 0.7, 10) if seed % 2 else np.full(10, 0.5), rng.normal(scale=3)
    paths, chances = chain_paths(margins, "marginal", d)
    for lag, (cells, _) in enumerate(islice(tables(margins, d), 9), 1):
        table = np.bincount(2 * paths[:, 0] + paths[:, lag], chances).reshape(2, 2)
        assert_allclose(cells[..., 0], table, atol=1e-12)
        ratio = table[0, 0] * table[1, 1] / (table[0, 1] * table[1, 0])
        assert max(ratio, 1 / ratio) <= odds_ratio.mixing_bound(d, lag) * (1 + 1e-9)
    assert [odds_ratio.mixing_bound(np.log(17), lag) for lag in (1, 2, 3, 4)] == pytest.approx([17, 5, 5, 2])


def test_the_distance_equals_the_sum_over_all_paths_and_its_series_has_the_right_order():
    margins = np.random.default_rng(2).uniform(0.05, 0.6, 8)
    pairs = margin(margins[:-1]), margin(margins[1:])
    (_, chances), (_, independent) = (chain_paths(margins, "marginal", d) for d in (1.3, 0))
    assert odds_ratio.distance(*pairs, 1.3) == pytest.approx(chances @ np.log(chances / independent))
    errors = [odds_ratio.distance_series(*pairs, d) - odds_ratio.distance(*pairs, d) for d in (0.02, 0.01)]
    assert_allclose(np.log2(errors[0] / errors[1]), [3, 4, 5], atol=0.1)


def test_the_power_is_that_of_the_noncentral_chi_square():
    assert odds_ratio.power(3.1, np.log(2.5)) == pytest.approx(ncx2.sf(3.841458820694124, 1, 3.1 * np.log(2.5) ** 2))
    assert odds_ratio.power(3.1, odds_ratio.detectable(3.1, 0.8)) == pytest.approx(0.8, abs=1e-5)
