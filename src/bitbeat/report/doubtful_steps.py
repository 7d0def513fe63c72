"""The most doubtful steps that a subject's series kept, each with its picture and its row for `exclude`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np

from bitbeat.arrays import time_within, union
from bitbeat.errors import counted
from bitbeat.report.figures.picture import Picture
from bitbeat.report.figures.signal import signal_image
from bitbeat.report.figures.signal_captions import seconds_between
from bitbeat.report.figures.step_rows import beat_spans
from bitbeat.report.words import duration
from bitbeat.series.columns import Column
from bitbeat.series.doubts import LEAST_DOUBT
from bitbeat.series.excerpts import DoubtfulExcerpt
from bitbeat.study.exclusion_rows import ExcludeLayout
from bitbeat.study.spec import Study
from bitbeat.tables import SESSION_SEPARATOR

_EACH, _MOST = 3, 6  # steps of one channel, and of all
_SHORTEST_VIEW = 1 / 3  # of the longest, around a step that is shorter still


@dataclass(frozen=True)
class DoubtfulStep:
    """What the page shows of one step."""

    picture: Picture
    row: str  # for the table of exclusions


@dataclass(frozen=True)
class _Step:
    """A step in an excerpt. Times are seconds from the session's origin."""

    excerpt: DoubtfulExcerpt
    number: int
    start: float
    stop: float

    @property
    def doubt(self) -> float:
        """The sum of the doubts about the events in the step, as far as the excerpt reaches."""
        events = self.excerpt.events
        return float(self.excerpt.doubts[(self.start <= events) & (events < self.stop)].sum())


def doubtful_steps(
    study: Study, excerpts: Sequence[DoubtfulExcerpt], columns: Sequence[Column], layout: ExcludeLayout
) -> list[DoubtfulStep]:
    """Choose and draw the few most doubtful steps of each channel, among those that have a value from it.

    Args:
        study: The validated study file.
        excerpts: One subject's signal around its most doubtful beats and breaths.
        columns: The subject's series, by session and variable.
        layout: How the study's table of exclusions is written.
    """
    channels: dict[tuple[str, str], dict[tuple[str, int], _Step]] = defaultdict(dict)
    doubtful = (step for one in excerpts for step in _steps(study, one) if step.doubt >= LEAST_DOUBT)
    for step in sorted((step for step in doubtful if _is_kept(step, columns)), key=lambda step: -step.doubt):
        chosen = channels[step.excerpt.channel, step.excerpt.event]
        # One fault often reaches over several short steps, and would take all the places.
        if len(chosen) < _EACH and all(other.excerpt is not step.excerpt for other in chosen.values()):
            chosen.setdefault((step.excerpt.session, step.number), step)
    in_turn = list(filter(None, chain.from_iterable(zip_longest(*(one.values() for one in channels.values())))))
    return [DoubtfulStep(_picture(study, step, columns), _row(study, step, layout)) for step in in_turn[:_MOST]]


def _steps(study: Study, excerpt: DoubtfulExcerpt) -> Iterator[_Step]:
    """Yield the steps around an excerpt's middle. Those further out would be only partly in view."""
    if study.by_beat:
        numbers, spans = beat_spans(excerpt)
    else:
        numbers = np.unique(excerpt.events // study.step_length).astype(int)
        spans = (numbers[:, None] + [0, 1]) * study.step_length
    for number, (start, stop) in zip(numbers.tolist(), spans.tolist(), strict=True):
        if abs((start + stop) / 2 - excerpt.moment) <= max(excerpt.length, stop - start) / 2:
            yield _Step(excerpt, number, start, stop)


def _is_kept(step: _Step, columns: Sequence[Column]) -> bool:
    """Whether the step has a value of a variable from its channel. Beats that are only the steps count for any."""
    names = step.excerpt.variables
    own = (one for one in columns if one.session == step.excerpt.session and (one.variable in names or not names))
    return any(0 <= (at := step.number - one.first) < len(one) and np.isfinite(one.values()[at]) for one in own)


def _picture(study: Study, step: _Step, columns: Sequence[Column]) -> Picture:
    whole = step.excerpt
    length = float(np.clip(step.stop - step.start, _SHORTEST_VIEW * whole.length, whole.length))
    reach = max(0.0, step.stop - step.start - length) / 2  # by which the view can move within a long step
    middle = (step.start + step.stop) / 2
    start = float(np.clip(whole.moment, middle - reach, middle + reach)) - length / 2
    view = replace(whole.between(max(start, whole.start), min(start + length, whole.stop)), step=step.number)
    part = ", in the part of it that is drawn" if reach else ""
    own = view.between(step.start, step.stop)
    signs = f"{np.count_nonzero(own.doubts):,} of {counted(len(own.events), own.event)} out of rhythm or beside noise"
    if masked := time_within(union(own.masked.reshape(-1, 2)).ravel(), np.array([own.start, own.stop]))[0]:
        signs += f", and {duration(masked)} of signal that is not used"
    caption = f"Step {step.number}, {seconds_between(step.start, step.stop)} in {view.file}, has {signs}{part}."
    return Picture(signal_image(study, [view], columns), caption)


def _row(study: Study, step: _Step, layout: ExcludeLayout) -> str:
    one = step.excerpt
    session = dict(zip(study.session_names, one.session.split(SESSION_SEPARATOR), strict=False))
    start, stop = step.start - one.clock_zero, step.stop - one.clock_zero
    return layout.row(one.subject, session, start, stop, f"doubtful {one.event}s")
