"""Exact forecasts of the multivariate chain, by recursion over its states."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.families.multivariate.chain import BLOCK, CALL, HELD, JointChain, ProbabilityTables
from bitbeat.models.markov.exact_information import advance
from bitbeat.models.markov.loglinear import statistics

# The transitions that one recursion may follow: the most, and the least however many recursions there are.
MAX_TRANSITIONS, MIN_TRANSITIONS = 2**18, 2**12
_ALL_TRANSITIONS = 2**22


def forecast_joint(chains: Sequence[JointChain], start: Index, route: Index) -> Array:
    """P(m = 1) with shape (chains, origins, horizon, series), for chains that differ only in their numbers.

    `start` is the state at each origin, and `route` (origins, horizon) the kind of each step after it. Horizons
    that would need too many transitions are NaN.
    """
    if not chains[0].order or route.shape[1] == 1:
        return np.array([expit(chain.logits(route, start[:, None])) for chain in chains])
    result = np.full((len(chains), *route.shape, chains[0].series), np.nan)
    steady = (route == route[:, :1]).all(axis=1)
    if steady.any():
        _steady(chains, start, route[:, 0], np.flatnonzero(steady), result)
    if not steady.all():
        _changing(chains, start, route, np.flatnonzero(~steady), result)
    return result


def _allowance(chain: JointChain, recursions: int) -> int:
    return min(chain.transitions, MAX_TRANSITIONS, max(MIN_TRANSITIONS, _ALL_TRANSITIONS // recursions))


def _steady(chains: Sequence[JointChain], start: Index, kind: Index, origins: Index, result: Array) -> None:
    """Carry the expectation backwards over the states that the origins can reach, so those of a kind share the work."""
    shape, horizon = chains[0], result.shape[2]
    origins = origins[np.argsort(kind[origins], kind="stable")]
    kinds, edges, number = np.unique(kind[origins], return_index=True, return_inverse=True)
    allowance = _allowance(shape, len(kinds))
    size = MAX_TRANSITIONS // allowance
    patterns = np.split(np.arange(len(origins)), edges[size::size])
    for first, group in zip(range(0, len(kinds), size), patterns, strict=True):
        own = kinds[first : first + size]
        # A node is a state of one of these kinds.
        begin = (number[group] - first) * shape.states + start[origins[group]]
        nodes, inner, reach = np.unique(begin), np.empty(0, dtype=np.int64), 1
        while reach < horizon and len(nodes) * shape.cells <= allowance * len(own):
            inner, nodes = nodes, np.union1d(nodes, _successors(shape, nodes))
            reach = horizon if len(inner) == len(nodes) else reach + 1
        successors, at_inner, at_begin = (
            np.searchsorted(nodes, some) for some in (_successors(shape, inner), inner, begin)
        )
        node_kind, state, members = own[nodes // shape.states], nodes % shape.states, origins[group]
        for chain, forecasts in zip(chains, result, strict=True):
            expected = expit(chain.logits(node_kind, state))
            table = chain.table(node_kind[at_inner], state[at_inner])[:, None]
            for ahead in range(reach):
                forecasts[members, ahead] = expected[at_begin]
                # The outer states go stale here, but lie too far from an origin to be read again.
                expected[at_inner] = (table @ expected.take(successors, axis=0))[:, 0]


def _successors(chain: JointChain, nodes: Index) -> Index:
    state = nodes[:, None] % chain.states
    return nodes[:, None] - state + chain.following(state, np.arange(chain.cells))


def _changing(chains: Sequence[JointChain], start: Index, route: Index, origins: Index, result: Array) -> None:
    """Where the kind changes along the way, carry the law forwards from each distinct state and route."""
    shape, horizon = chains[0], route.shape[1]
    first, number = distinct(np.column_stack([start[origins], route[origins]]))
    leaders = origins[first]
    allowance = _allowance(shape, len(leaders))
    size = max(1, min(BLOCK // allowance, HELD // (allowance * horizon)))
    visits = horizon * (allowance // shape.cells + CALL)
    for chain, forecasts in zip(chains, result, strict=True):
        narrow, kinds = chain.narrowed(route[leaders])
        shared = ProbabilityTables(narrow, visits * len(leaders))
        for block in np.split(np.arange(len(leaders)), range(size, len(leaders), size)):
            own, steps = (narrow, kinds[block]) if shared.whole else narrow.narrowed(kinds[block])
            tables = shared if shared.whole else ProbabilityTables(own, visits * len(block))
            forecasts[leaders[block]] = _forwards(tables, start[leaders[block]], steps, allowance)
        forecasts[origins] = forecasts[leaders[number]]


def _forwards(tables: ProbabilityTables, start: Index, route: Index, allowance: int) -> Array:
    """The law is of the outcomes since the origin, until they fill the state."""
    chain = tables.chain
    result = np.full((*route.shape, chain.series), np.nan)
    law: Array = np.ones((len(start), 1))
    states = start[:, None]
    for ahead, kinds in enumerate(route.T[..., None]):
        if ahead == route.shape[1] - 1 or law.shape[1] * chain.cells > allowance:
            result[:, ahead] = (law[:, None] @ expit(chain.logits(kinds, states)))[:, 0]
            break
        places = tables.find(kinds, states)
        table = tables.values.take(places, axis=0)
        result[:, ahead] = (law[:, None] @ table)[:, 0] @ statistics(chain.series)[0]
        if law.shape[1] == chain.states:
            law = advance(law, table)
        else:
            law = (law[..., None] * table).reshape(len(law), -1)
            states = chain.following(states[..., None], np.arange(chain.cells)).reshape(len(law), -1)
    return result.clip(0, 1)
