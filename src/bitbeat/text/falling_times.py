"""Times that fall back in rows that are otherwise in order. Sorting would put the afternoon before the morning.

A fall is mended where only one reading continues the rows at their usual pace, and is refused where a faulty clock
explains it better than disorder does.
"""

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask
from bitbeat.text.table import TextColumn
from bitbeat.text.units import DAY

_HOUR, _HALF_DAY = 3600.0, DAY / 2
_PACES = 3  # usual intervals within which a row continues the one above
_RARE = 10  # rows for each fall, from which rows count as ordered


def mend_falls(stamps: pd.Series, column: TextColumn) -> tuple[pd.Series, tuple[str, ...]]:
    """Return dated local `stamps` with a 12-hour clock or a date that was not advanced put right, and a note if so.

    Raises DataError at a fall that has one of these causes but no certain remedy. Disordered rows stay as they are.
    """
    seconds = (stamps - stamps.min().normalize()).dt.total_seconds().to_numpy()
    days = seconds // DAY
    order = _forwards(days if days[0] != days[-1] else seconds)
    seconds, days, lines = seconds[order], days[order], stamps.index[order]
    change, same_day = np.diff(seconds), np.diff(days) == 0
    falls = change < 0
    if falls.sum() == 1:
        _refuse_a_stale_month(stamps.iloc[order], change, column)
    if not falls.any() or (np.diff(days) < 0).any() or np.unique(days[1:][falls], return_counts=True)[1].max() > 2:
        return stamps, ()
    rises = change[same_day & (change > 0)]
    reach = min(_PACES * float(np.median(rises)), _HALF_DAY / 2) if len(rises) else 0.0
    hours = seconds % DAY // _HOUR
    if hours.min() >= 1 and hours.max() <= 12 and not column.cells.str.contains(r"(?i)[ap]\.?m").any():
        suspect, mended = change <= -2 * _HOUR, _on_24_hours(seconds % _HALF_DAY, days, reach)
        cause, remedy = "a 12-hour clock", "Add AM and PM, or write the hours from 0 to 23"
    else:
        suspect, mended = change < -_HALF_DAY, _on_next_days(seconds, days, reach)
        cause, remedy = "a date that was not advanced at midnight", "Correct the dates"
    if not suspect.any():
        return stamps, ()
    if mended is not None and (np.diff(mended) >= 0).all():
        shifts = pd.to_timedelta(pd.Series((mended - seconds).round(), lines), unit="s").reindex(stamps.index)
        line = lines[1:][suspect][0]
        return stamps + shifts, (f"{column.label}, line {line}: the time falls back, which was read as {cause}.",)
    if _sorting_leaves_no_gap(seconds, days, rises.max(initial=0)):
        return stamps, ()
    where = pd.Series(suspect, lines[1:])
    raise column.fault(where, f"falls back in time, as with {cause}. {remedy}; if the times are right, sort the rows.")


def backward_notes(seconds: Array, column: TextColumn) -> tuple[str, ...]:
    """Return a note if rows of samples are in order but for a few falls. Repeats of an earlier time do not count.

    Raises DataError if the rows after a fall would alternate with those before it, as when a clock was set back.
    """
    if not (np.diff(seconds) < 0).any():
        return ()
    order = _forwards(seconds)
    order = order[~pd.Series(seconds[order]).duplicated().to_numpy()]
    seconds, lines = seconds[order], column.cells.index[order]
    falls = np.flatnonzero(np.diff(seconds) < 0) + 1
    if not 0 < len(falls) <= len(seconds) / _RARE:
        return ()
    bounds = [0, *falls[:_RARE], len(seconds)]
    for start, fall, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
        if _alternate(seconds[start:fall], seconds[fall:stop]):
            raise column.fault(
                pd.Series(True, lines[[fall]]),
                "falls back into the time of the rows above, as when a clock is set back or starts again. Correct the "
                "times or split the file there; if the times are right, sort the rows.",
            )
    return (
        f"{column.label}, line {lines[falls[0]]}: the time runs backwards in rows that are otherwise in order, and "
        "they were sorted. Check that no clock was reset and no time mistyped.",
    )


def _forwards(values: Array) -> Index:
    """Return the rows' positions, from the last to the first if the values mostly fall."""
    positions = np.arange(len(values))
    return positions[::-1] if np.sign(np.diff(values)).sum() < 0 else positions


def _refuse_a_stale_month(stamps: pd.Series, change: Array, column: TextColumn) -> None:
    """Raise DataError if the one fall in `change` would continue the rows, had the month or the year been advanced."""
    fall, rises = int(change.argmin()), change[change > 0]
    if change[fall] > -DAY or not len(rises):
        return
    reach, (before, after) = _PACES * np.median(rises), stamps.iloc[fall : fall + 2]
    if np.diff(np.sort(np.cumsum(np.append(0, change)))).max() <= max(reach, rises.max()):  # two blocks, swapped
        return
    for part, months in (("month", 1), ("year", 12)):
        if 0 < (after + pd.DateOffset(months=months) - before).total_seconds() <= reach:
            raise column.fault(
                pd.Series(True, stamps.index[[fall + 1]]),
                f"falls back in time, as if the {part} was not advanced. Correct the dates; if they are right, sort "
                "the rows.",
            )


def _count_in_day(marked: Mask, days: Array) -> Array:
    """Count the marked rows so far on each row's day. `marked` has no element for the first row."""
    return pd.Series(np.append(0.0, marked)).groupby(days).cumsum().to_numpy()


def _on_24_hours(dial: Array, days: Array, reach: float) -> Array | None:
    """Return the times of rows whose `dial` is the seconds since 12 o'clock, or None if some half of a day is unsure.

    A day passes noon where its dial falls. A day that does not is known only if it runs through a midnight.
    """
    passes_twelve = np.diff(dial) + _HALF_DAY <= reach
    noon, midnight = (passes_twelve & (np.diff(days) == ahead) for ahead in (0, 1))
    has_noon, ends_late, starts_early = (
        np.isin(days, marked) for marked in (days[1:][noon], days[:-1][midnight], days[1:][midnight])
    )
    halves = np.where(has_noon, _count_in_day(noon, days), ends_late)
    if halves.max() > 1 or not (has_noon | (ends_late != starts_early)).all():
        return None
    return days * DAY + halves * _HALF_DAY + dial


def _on_next_days(seconds: Array, days: Array, reach: float) -> Array | None:
    """Return the times with a day added after each midnight that the date missed, or None if that is unsure."""
    late = _count_in_day(np.diff(seconds) + DAY <= reach, days)
    # Rows that go over a time of day again may be a second block of the same day.
    goes_round = (late > 0) & (seconds >= pd.Series(seconds).groupby(days).transform("first").to_numpy())
    mended = seconds + late * DAY
    skips_a_day = (np.diff(mended) > DAY) & (np.diff(mended) <= DAY + reach)  # the date was advanced too early
    return None if goes_round.any() or skips_a_day.any() else mended


def _sorting_leaves_no_gap(seconds: Array, days: Array, longest_rise: float) -> bool:
    """Whether the sorted rows have no gap within a day that is longer than those of the rows as they stand."""
    return bool(np.diff(np.sort(seconds))[np.diff(days) == 0].max(initial=0) <= 1.5 * longest_rise)


def _alternate(before: Array, after: Array) -> bool:
    """Whether two rising runs of times take turns, row by row, where they overlap."""
    low, high = max(before[0], after[0]), min(before[-1], after[-1])
    before, after = (times[(low <= times) & (times <= high)] for times in (before, after))
    turns = np.count_nonzero(np.diff(np.argsort(np.append(before, after)) < len(before)))
    return bool(turns >= max(_RARE, 0.8 * (len(before) + len(after))))
