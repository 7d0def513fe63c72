"""Turning a user's DataFrame into one table of consecutive steps for each session."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Index
from bitbeat.errors import DataError, no_such
from bitbeat.series.columns import FOR_COUNTS, not_counts, what_counts
from bitbeat.series.steps import MAX_STEPS, step_of
from bitbeat.study.ids import natural
from bitbeat.tables import SESSION_SEPARATOR
from bitbeat.text.units import DAY, parse_step


def split_frame(
    data: pd.DataFrame,
    analysis: Analysis,
    subject: str | None,
    time: str | None,
    step: str | float | None,
    session: str | Sequence[str] | None = None,
    rates: Sequence[str] = (),
) -> dict[str, dict[str, pd.DataFrame]]:
    """Return a table of the analysis's variables for each subject and session, indexed by step.

    A step without a row is missing. Sessions are by their first timestamp, or else by name.

    Args:
        data: A row for each subject and step.
        analysis: Names the columns to keep, and the responses to check.
        subject: The column of ids, or None for one subject.
        time: The column of times, or None for the index.
        step: A duration such as "1h", or a number in the time's own unit. The default is 1.
        session: The columns that tell sessions apart. Without any, a subject has one session, whose id is empty.
        rates: Further columns to keep, which must be numbers.

    Raises:
        DataError: If a column is absent or unfit, or two rows fall in one step.
    """
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"data: give a pandas DataFrame, not a {type(data).__name__}.")
    if not len(data):
        raise DataError("The data have no rows.")
    highest = dict.fromkeys(analysis.response, analysis.out_of) | dict.fromkeys(analysis.predictors, 0)
    table = pd.DataFrame({name: _values(data, name, trials) for name, trials in highest.items()})
    for name in rates:
        table[name] = _values(data, name, 0)
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise DataError(
                f"unthresholded: {name} is text. Name the column of numbers that the response was cut from."
            )
    times = (_column(data, time) if time else data.index.to_series()).reset_index(drop=True)
    ids = _column(data, subject).reset_index(drop=True) if subject else pd.Series("", table.index)
    names = [session] if isinstance(session, str) else list(session or ())
    parts = [_column(data, name).reset_index(drop=True) for name in names]
    for argument, column in [("time", times), ("subject", ids), *(("session", part) for part in parts)]:
        if column.isna().any():
            row = data.index[int(np.argmax(column.isna()))]
            raise DataError(f"{argument}: it is missing at row {row}. Fill it in, or drop the row.")
    series: dict[str, list[tuple[Any, str, pd.DataFrame]]] = defaultdict(list)
    for key, own in times.to_frame("time").groupby([ids.astype(str), *parts], observed=True):
        name, session_id, own_times = str(key[0]), SESSION_SEPARATOR.join(map(str, key[1:])), own["time"]
        if not time and not (own_times.is_monotonic_increasing and own_times.is_unique):
            raise DataError("time: the index does not rise, so it cannot be the time. Name the time column.")
        steps = _steps(own_times, step)
        if (again := pd.Series(steps).duplicated().to_numpy()).any():
            whose = f" of subject {name}" if subject else ". If they are of two subjects, give `subject`"
            whose += f", in session {session_id}" if subject and names else ""
            remedy = "Keep one for a step" + ("." if names else ", or name the column of recordings in `session`.")
            raise DataError(f"time: two rows fall in the step at {own_times[again].iloc[0]}{whose}. {remedy}")
        # Numbers may count from each session's start, so only timestamps tell the sessions' order.
        rank = (
            own_times.min() if times.dtype.kind == "M" else 0,
            [_rank(*pair) for pair in zip(parts, key[1:], strict=True)],
        )
        filled = table.loc[own.index].set_axis(steps).reindex(range(steps.min(), steps.max() + 1))
        series[name].append((rank, session_id, filled))
    return {
        name: {session_id: one for _, session_id, one in sorted(series[name], key=lambda entry: entry[0])}
        for name in sorted(series, key=natural)
    }


def _rank(column: pd.Series, value: Any) -> Any:
    """Return a sort key for a value of a column of sessions: by its categories if they are ordered, or else natural."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return column.cat.categories.get_loc(value)
    return natural(str(value))


def cluster_labels(data: pd.DataFrame, subject: str | None, cluster: str) -> dict[str, str]:
    """Return each subject's one value in the column `cluster`, by id."""
    if subject is None:
        raise DataError("cluster: it groups subjects, so give `subject` too.")
    labels = _column(data, cluster).groupby(_column(data, subject).astype(str).to_numpy())
    for name, count in labels.nunique().items():
        if count != 1:
            found = f"{count} values" if count else "no value"
            raise DataError(f"cluster: subject {name} has {found} of {cluster}. Give each subject one.")
    if labels.ngroups > 1 and labels.first().nunique() == 1:
        raise DataError(f"cluster: every subject has the same {cluster}, and robust errors need several. Remove it.")
    return {str(name): str(label) for name, label in labels.first().items()}


def _column(data: pd.DataFrame, name: str) -> pd.Series:
    if name not in data.columns:
        raise DataError(no_such("The DataFrame", "column", name, map(str, data.columns)))
    if isinstance(column := data[name], pd.DataFrame):
        raise DataError(f'The DataFrame has two columns "{name}". Rename one.')
    return column


def _values(data: pd.DataFrame, name: str, trials: int) -> pd.Series:
    """Return a column as numbers with NaN for missing. A covariate, for which `trials` is 0, may also be text."""
    column, is_response = _column(data, name).reset_index(drop=True), trials > 0
    if isinstance(column.dtype, pd.CategoricalDtype) and not is_response:
        return column.cat.remove_unused_categories()
    column = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    kind = pd.api.types.infer_dtype(column)
    if kind == "string" and not is_response:
        numeric = pd.to_numeric(column, errors="coerce").notna()
        if 2 * numeric.sum() > column.count():
            raise DataError(f"{name} holds numbers as text. Convert it with pd.to_numeric, or astype('category').")
        return column
    if kind not in ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"):
        raise DataError(f"{name} holds {kind} values. Convert it to {'0 and 1' if trials == 1 else 'numbers'}.")
    values = column.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    wrong = not_counts(values, trials) if is_response else np.isinf(values)
    if wrong.any():
        remedy = "Correct `trials` or the data" if trials > 1 else f"Apply a threshold, or {FOR_COUNTS}"
        need = (
            f"{what_counts(trials)}, or missing, as the response. {remedy}"
            if is_response
            else "finite. Use NaN for missing"
        )
        raise DataError(f"{name} is {values[wrong][0]:g} at row {data.index[wrong][0]}, but must be {need}.")
    return pd.Series(values)


def _steps(times: pd.Series, step: str | float | None) -> Index:
    """Return each time's step. As in a study, numbers count from the first, and timestamps from the first midnight."""
    try:
        length, is_duration = parse_step(str(1 if step is None else step))
    except ValueError as error:
        raise DataError(f"step: {error}") from None
    if pd.api.types.is_numeric_dtype(times):
        elapsed = times.to_numpy(dtype=float) - (0 if is_duration else times.min())
        gaps = np.diff(np.unique(elapsed))
        if step is None and len(gaps) > 1 and not (np.isclose(gaps, 1).any() and np.allclose(gaps, gaps.round())):
            raise DataError(f"step: the times are not whole steps of 1. Give the step, such as step={gaps.min():g}.")
    elif times.dtype.kind not in "mM":
        raise DataError("time: it holds neither numbers nor times. Convert it, as with pd.to_datetime.")
    elif not is_duration:
        raise DataError('step: these times need a duration, such as step="1h".')
    else:
        if times.dtype.kind == "M":
            times = times.dt.tz_localize(None) if length % DAY == 0 else times
            times = times - times.min().normalize()
        elapsed = times.dt.total_seconds().to_numpy()
    if not np.ptp(elapsed) <= MAX_STEPS * length:
        raise DataError(f"time: it spans more than the limit of {MAX_STEPS:,} steps. Look for a mistyped time.")
    return step_of(elapsed, length, length)
