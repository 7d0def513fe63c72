"""How much of each channel is masked in each of a subject's conditions.

The series cannot tell, since it drops the masked steps at a session's ends and the sessions that are masked whole. So
the masks are cut into steps as if they were a variable, beside the conditions.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bitbeat.arrays import outside, union
from bitbeat.errors import DataError
from bitbeat.series.binarize import session_columns
from bitbeat.series.columns import Column, at_own_quantile
from bitbeat.series.track import Ingested, Track
from bitbeat.study.spec import Stepping
from bitbeat.study.subjects import SubjectValues
from bitbeat.study.variables import Variable
from bitbeat.tables import MOST_COMPARED, MaskedTime

_WITHOUT_STEPS = 5.0  # seconds, the step to use where the study's steps are beats
_MASKS = Variable.model_validate({"from": "any.masks"})


def masked_times(sessions: Sequence[Ingested], values: SubjectValues, stepping: Stepping) -> Iterator[MaskedTime]:
    """Yield a row for each channel with beats or breaths, and each level that the subject has of each condition.

    A condition is a variable that is not measured from beats or breaths, and that has a few whole numbers or labels.
    The arguments are those of `binarize`.
    """
    conditions = {
        name: one.model_copy(update={"where": None})
        for name, one in stepping.variables.items()
        if not one.measure and one.parts == 1
    }
    columns: dict[str, list[Column]] = {}
    for session in sessions if conditions else ():
        # A channel's name has a dot or is a source's, so the prefix keeps it apart from the variables.
        masks = {f".{one.channel}": _as_values(one) for one in session.tracks.values() if one.waveform}
        tracks = {name: track for name, track in session.tracks.items() if name in conditions} | masks
        changes = {"variables": conditions | dict.fromkeys(masks, _MASKS), "responses": {}}
        own = stepping.model_copy(update=changes | {"length": stepping.length or _WITHOUT_STEPS})
        with suppress(DataError):  # binarizing reports it
            found = session_columns(replace(session, tracks=tracks), values, own) if masks else {}
            for name, column in found.items():
                columns.setdefault(name, []).append(column)
    levels = {name: at_own_quantile(columns.pop(name)) for name in conditions if name in columns}
    for name, own_masks in columns.items():
        yield from _by_level(name.removeprefix("."), own_masks, levels)


def _as_values(track: Track) -> Track:
    """Return a track of values with durations: 1 where the signal is masked, and 0 where it is usable."""
    masked = union(track.masked.reshape(-1, 2))
    usable = outside(track.usable.reshape(-1, 2), masked.ravel())[1]
    spans, is_masked = np.vstack([masked, usable]), np.repeat([1.0, 0.0], [len(masked), len(usable)])
    order = np.argsort(spans[:, 0], kind="stable")
    order = order[spans[order, 1] > spans[order, 0]]
    return Track(
        file=track.file,
        start=track.start,
        end=track.end,
        times=spans[order, 0],
        stops=spans[order, 1],
        values=is_masked[order],
        interval=track.interval,
        excluded=track.excluded,
        shared=track.shared,
    )


def _by_level(channel: str, masks: Sequence[Column], conditions: Mapping[str, list[Column]]) -> Iterator[MaskedTime]:
    """Sum the masked shares of a channel's steps by each condition's levels. The lists have a column a session."""
    masked, sessions = pd.Series(np.concatenate([one.measured for one in masks])), {one.session for one in masks}
    for name, own in conditions.items():
        cells = np.concatenate([one.cells() for one in own if one.session in sessions])
        totals = masked.groupby(cells, sort=False).agg(["count", "sum"])
        if len(totals) > MOST_COMPARED or not all(isinstance(one, str) or one % 1 == 0 for one in totals.index):
            continue
        for level, steps, total in totals[totals["count"] > 0].itertuples():
            text = level if isinstance(level, str) else f"{level:.0f}"
            yield MaskedTime(
                subject=masks[0].subject, channel=channel, variable=name, level=text, steps=steps, masked=total
            )
