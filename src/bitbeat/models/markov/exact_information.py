"""The exact Fisher information of a binary autoregression (Gao, Ombao and Gillen, 2018).

The empirical information adds up the regressors along the observed path. The exact information replaces the observed
lags by their distribution, given how the series began.

| In the paper                                  | Here                  |
|-----------------------------------------------|-----------------------|
| Theorem 2, the step from Qₜ to Qₜ₊₁           | `advance`             |
| Qₜ (Q_t), equation 3                          | `state_probabilities` |
| Equation 5, and equation 2 without covariates | `exact_information`   |

`Autoregression.information`, in autoregression.py, puts the three together.

A state is a history (yₜ₋₁, ..., yₜ₋ₚ), numbered as in `states`. There are three departures from the paper. The
recursion starts again in each stretch, after any gap. The link need not be the logit. And an outcome may be a count,
or the joint outcome of several series.

Arrays end in a `batch` axis, which holds several sets of coefficients at once. It is last so that NumPy's inner loops
run along a long axis.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.markov.stretches import Stretches

_BLOCK = 2**18  # numbers worked on at once
_BAND = 2**22  # the most numbers in one banded system
_LOOP_COST = 2**11  # transitions that take as long as one turn of a loop in Python
_CHECK_EVERY = 32  # steps between checks of whether Qₜ has become stationary


def advance(q: Array, transitions: Array, axis: int = -1) -> Array:
    """Theorem 2: carry the state probabilities one step forward, from Qₜ to Qₜ₊₁.

    The new outcome joins the history, and the oldest is summed out:

        Qₜ₊₁(yₜ, ..., yₜ₋ₚ₊₁) = Σ over yₜ₋ₚ of P(yₜ | yₜ₋₁, ..., yₜ₋ₚ) Qₜ(yₜ₋₁, ..., yₜ₋ₚ)

    Args:
        q: The probability of each state, along `axis`.
        transitions: P(outcome | state). It is shaped like `q`, with the outcomes as a further axis after the states.
        axis: The axis of `q` that counts the states: -1, or -2 before a batch axis.
    """
    joint, batch = (q[..., None] * transitions, "") if axis == -1 else (q[..., None, :] * transitions, "b")
    shape = list(joint.shape)
    shape[axis - 1], shape[axis] = shape[axis], shape[axis - 1]
    return np.einsum(f"...os{batch}->...s{batch}", joint.reshape(shape))  # several times as fast as `sum`


def advance_binary(q: Array, success: Array) -> Array:
    """The fast path of `advance` for outcomes of 0 and 1. `success` is P(1 | state), in the shape of `q`."""
    half, moved = q.shape[-1] // 2, np.empty(np.broadcast(q, success).shape)
    for outcome, joint in enumerate([q * (1 - success), q * success]):
        np.add(joint[..., :half], joint[..., half:], out=moved[..., outcome::2])
    return moved


def state_probabilities(
    stretches: Stretches, start: Array, transitions: Callable[[slice], Array], size: int
) -> Iterator[tuple[slice, Array]]:
    """Qₜ: the probability of each history before each step, given how its stretch began.

    Args:
        stretches: The steps.
        start: Q at each stretch's first step (stretches, states, batch).
        transitions: Gives P(outcome | state) for a slice of `stretches.rows`: (steps, states, outcomes, batch).
        size: The most steps in a slice.

    Yields:
        Consecutive slices of `stretches.rows`, each with its Qₜ (steps, states, batch).
    """
    latest, (_, states, batch) = start.copy(), start.shape
    for part in (slice(first, first + size) for first in range(0, len(stretches.rows), size)):
        stretch, depth = stretches.stretch[part], stretches.depth[part]
        if states == 1:
            yield part, latest[stretch]
        elif batch == 1 and 2 * states**2 * len(stretch) <= min(_BAND, _LOOP_COST * (depth[-1] - depth[0])):
            yield part, _by_banded_solve(latest, stretch, transitions(part))
        else:
            q, table = np.empty((len(stretch), states, batch)), transitions(part)
            for steps in stretches.by_depth(part):
                q[steps] = latest[stretch[steps]]
                latest[stretch[steps]] = advance(q[steps], table[steps], axis=-2)
            yield part, q


def exact_information(z: Array, weights: Array, q: Array) -> Array:
    """Equation 5: the sum over steps t and states s of Qₜ(s) · weight · z z'.

    Args:
        z: The regressors at each step after each history (steps · states, coefficients).
        weights: The information of a step about its linear predictor (steps, states). For the logit it is P(1 - P).
        q: Qₜ (steps, states).
    """
    weighted = z * np.sqrt(np.abs(q) * weights).reshape(-1, 1)
    return weighted.T @ weighted


def stationary_probabilities(transitions: Array) -> Array:
    """The limit of Qₜ under constant transitions (..., states, outcomes). It gives the asymptotic information."""
    states = transitions.shape[-2]
    balance = transition_matrix(transitions).mT - np.eye(states)
    balance[..., 0, :] = 1
    return np.linalg.solve(balance, np.eye(states)[0])


def transition_matrix(transitions: Array) -> Array:
    """From P(outcome | state) (..., states, outcomes) to P(next state | state) (..., states, states)."""
    return advance(np.eye(transitions.shape[-2]), transitions[..., None, :, :])


@dataclass(frozen=True)
class StepKinds:
    """Steps grouped by their covariates alone. The steps of one kind have the same transition probabilities."""

    stretches: Stretches
    given: Index  # the kind of each of `stretches.rows`, or of each stretch if it never changes within one

    @cached_property
    def kind(self) -> Index:
        """The kind of each of `stretches.rows`."""
        return self.given if len(self.given) == self._steps else self.given[self.stretches.stretch]

    @cached_property
    def is_constant(self) -> bool:
        """Whether each stretch is of one kind, and following the kinds is less work than following the steps."""
        if self._by_kind > self._steps:
            return False
        return len(self.given) < self._steps or bool((self.kind == self.kind[self.stretches.stretch]).all())

    @property
    def cost(self) -> int:
        """The most steps of the recursion that `expected_state_counts` takes."""
        return self._by_kind if self.is_constant else self._steps

    @property
    def _steps(self) -> int:
        return int(self.stretches.lengths.sum())

    @property
    def _by_kind(self) -> int:
        return int((self.given.max() + 1) * self.stretches.lengths.max())


def expected_state_counts(steps: StepKinds, start: Index, transitions: Array, limit: float = inf) -> Array | None:
    """The sum of Qₜ over the steps of each kind: how often each history is expected there.

    An empirical information becomes the exact one when these take the place of the observed counts.

    Args:
        steps: The steps and their kinds.
        start: The state before each stretch's first step: (stretches, batch), or (stretches, 1) if shared.
        transitions: P(outcome | state) for each kind (kinds, states, outcomes, batch).
        limit: The most transitions to follow.

    Returns:
        The counts (kinds, states, batch), or None if they would take more than `limit`.
    """
    kinds, states, _, batch = transitions.shape
    if states == 1:
        return np.bincount(steps.kind, minlength=kinds)[:, None, None] * np.ones(batch)
    if steps.is_constant:
        return _counts_by_kind(steps, start, transitions, limit / (transitions.size + _LOOP_COST))
    if len(steps.kind) * transitions[0].size + steps.stretches.lengths.max() * _LOOP_COST > limit:
        return None
    from scipy.sparse import csc_array

    counts, first = np.zeros((kinds, states, batch)), np.zeros((len(start), states, batch))
    np.put_along_axis(first, start[:, None], 1, axis=1)
    size = max(1, _BLOCK // transitions[0].size)
    for part, q in state_probabilities(steps.stretches, first, lambda part: transitions[steps.kind[part]], size):
        present, place = np.unique(steps.kind[part], return_inverse=True)
        adding = csc_array((np.ones(len(q)), place, np.arange(len(q) + 1)))
        counts[present] += (adding @ q.reshape(len(q), -1)).reshape(-1, states, batch)
    return counts


def _counts_by_kind(steps: StepKinds, start: Index, transitions: Array, loop_budget: float) -> Array | None:
    """The fast path of `expected_state_counts`, where covariates are constant within stretches.

    The recursion is linear. So the stretches of a kind, lined up at their ends, can be carried forward as one sum.
    """
    (kinds, states, _, batch), lengths, width = transitions.shape, steps.stretches.lengths, start.shape[1]
    counts = np.zeros((kinds, states, batch))
    q: Array = np.zeros_like(counts)
    places = (steps.given[: len(start), None] * states + start) * width + np.arange(width)
    longest_first = np.unique(lengths)[::-1]
    for length, until_next in zip(longest_first, -np.diff(longest_first, append=0), strict=True):
        q += np.bincount(places[lengths == length].ravel(), minlength=kinds * states * width).reshape(kinds, states, -1)
        for step in range(1, until_next + 1):
            if (loop_budget := loop_budget - 1) < 0:
                return None
            counts += q
            before, q = q, advance(q, transitions, axis=-2)
            if step % _CHECK_EVERY == 0 and np.allclose(q, before, rtol=1e-14, atol=0):
                counts += (until_next - step) * q
                break
    return counts


def _by_banded_solve(latest: Array, stretch: Index, transitions: Array) -> Array:
    """The fast path of `state_probabilities`, for long stretches. It moves `latest`, each stretch's Q, past the steps.

    With the stretches end to end, theorem 2 is a banded triangular system, which needs no loop in Python.
    """
    from scipy.linalg.lapack import dtbtrs

    count, states, outcomes, _ = transitions.shape
    order = np.argsort(stretch, kind="stable")
    opens = np.diff(stretch[order], prepend=-1) > 0
    closes = np.roll(opens, -1)
    # A step's state is linked to the following step's, which stands this far below the diagonal.
    state = np.arange(states)[:, None]
    below = states + (state * outcomes + np.arange(outcomes)) % states - state
    band = np.zeros((count, states, 2 * states))
    band[:, state, below] = -transitions[order, :, :, 0]
    band[closes] = 0
    q = np.zeros((count, states, 1))
    q[opens] = latest[stretch[order[opens]]]
    solution, _ = dtbtrs(band.reshape(-1, 2 * states).T, q.reshape(-1, 1), uplo="L", diag="U")
    q[order] = solution.reshape(q.shape)
    last = order[closes]
    latest[stretch[last]] = advance(q[last], transitions[last], axis=-2)
    return q
