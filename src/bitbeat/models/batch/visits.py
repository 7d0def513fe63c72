"""How often each cell is expected to occur, which is all that exact information needs (Gao et al., 2018, theorem 2)."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.batch.layout import Layout
from bitbeat.models.states import openings


@dataclass(frozen=True)
class Visits:
    """The law of the history is linear in its start. So stretches that end in the same covariates share one track."""

    layout: Layout

    @cached_property
    def tracks(self) -> tuple[list[Index], dict[int, Array]]:
        """At each time before the end: the covariates of the tracks under way, and the stretches that join them.

        The longest track is first. Those that join are counted by (track, state).
        """
        layout = self.layout
        opens = np.flatnonzero(openings(layout.rows, layout.panel.subject))
        states = layout.states(layout.panel.counts[None])[0, opens]
        alike: dict[bytes, list[tuple[Index, int]]] = defaultdict(list)
        for stretch, state in zip(np.split(layout.patterns[1], opens[1:]), states.tolist(), strict=True):
            alike[(stretch if np.ptp(stretch) else stretch[:1]).tobytes()].append((stretch, state))
        groups = sorted(alike.values(), key=lambda group: -max(len(stretch) for stretch, _ in group))
        tracks = [max((stretch for stretch, _ in group), key=len) for group in groups]
        left = np.concatenate([np.arange(len(track), 0, -1) for track in tracks])
        patterns = np.split(np.concatenate(tracks)[np.argsort(-left, kind="stable")], np.bincount(left)[:1:-1].cumsum())
        joining: dict[int, Array] = {}
        for track, group in enumerate(groups):
            for stretch, state in group:
                time = len(patterns) - len(stretch)
                if time not in joining:
                    joining[time] = np.zeros((len(patterns[time]), layout.outcomes**layout.order))
                joining[time][track, state] += 1
        return patterns, joining

    def expected(self, chances: Array) -> Array:
        """From each outcome's chance (replicates, cells, outcomes) to the steps in each cell (replicates, cells)."""
        layout, (patterns, joining) = self.layout, self.tracks
        replicates, states = len(chances), layout.outcomes**layout.order
        # With the replicates last, every operation runs along a long axis.
        table = np.ascontiguousarray(np.moveaxis(chances, 0, -1)).reshape(-1, states, layout.outcomes, replicates)
        law, visits = np.zeros((len(patterns[-1]), states, replicates)), np.zeros((len(table), states, replicates))
        for time, now in enumerate(patterns):
            under_way = law[: len(now)]
            if time in joining:
                under_way += joining[time][..., None]
            for pattern, one in zip(now, under_way, strict=True):
                visits[pattern] += one
            moved = under_way[:, :, None] * table[now]
            moved.reshape(len(now), layout.outcomes, states, replicates).sum(axis=1, out=under_way)
        return visits.reshape(-1, replicates).T
