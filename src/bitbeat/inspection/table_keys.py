"""A guess at a table's keys: its ids, and its clock."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError, listing
from bitbeat.recordings.spacing import usual_interval
from bitbeat.study.subject_table import id_name
from bitbeat.text.decoding import first_lines
from bitbeat.text.layout import NoHeader
from bitbeat.text.names import DURATION_NAMES, END_NAMES, fold
from bitbeat.text.numbers import numbers
from bitbeat.text.table import Table, TableFile
from bitbeat.text.units import unit_in

_ID = r"(subject|subj|participant|patient|person|animal)([ _]?(id|no|number|code))?|id|pid"
_TIME = r"(.*\W|.*_)?(time|timestamp|datetime|date|zeit|datum)(\W.*|_.*)?|t|ts|sec|seconds|elapsed.*|onset|t_m?s"
_START = r"(start|begin|onset|from)([\W_]*(time|date|datetime|at|s|sec|ms|min)\b.*)?|(.*[\W_])?time[\W_]*start"
_LABEL = (
    r"(.*[\W_])?(phase|condition|label|event|task|activity|stage|block|period|type|state|description)s?([\W_]name)?"
)
_SESSION = r"visit|ses|session|night|run|task|condition"
_INDEX = r"interval|step|epoch|index|trial|minute|hour|day|week"
_INTERVALS = r"(rr|rri|r-r|nn|ibi)([ _-]?intervals?)?(\W.*|_.*)?"
_EVENTS = r"(r[ _-]?)?(peaks?|beats?|qrs)([ _-]?times?)?(\W.*|_s|_ms)?"


@dataclass
class TableKeys:
    """A table's first rows, and the source's keys that have been guessed from them so far."""

    table: Table  # its first rows
    keys: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    counts_steps: bool = False  # the time column numbers the rows, in no unit

    def named(self, pattern: str) -> list[str]:
        """Return the column names that match a regular expression once they are folded."""
        return [name.strip() for name in self.table.layout.names if re.fullmatch(pattern, fold(name))]

    def numbers(self, name: str) -> Array:
        """Return a column's finite numbers. Empty if the column holds anything but numbers."""
        with suppress(DataError):
            values = numbers(self.table.column(name))
            return values[np.isfinite(values)]
        return np.empty(0)


def rate_in_name(label: str) -> float | None:
    """Return the sampling rate in a file's name, as in ecg_250hz.csv, or None."""
    found = re.findall(r"(?i)(\d+(?:\.\d+)?)[ _]?hz", label)
    return float(found[-1]) if found else None


def first_rows(path: Path, label: str) -> TableKeys:
    """Read a table's first rows. Without a header, columns are named from the file's name, or else by number."""
    keys = {}
    try:
        file = TableFile(path, label)
    except NoHeader:
        line = next((line for line in first_lines(path) if line.strip()[:1] not in "#%"), "")
        count = len(re.split(r"[\t;]" if re.search(r"[\t;]", line) else r"\s*,\s*|\s+", line.strip(" \t;,")))
        words = re.findall(r"(?<![a-z])(ecg|ekg|ppg|resp|rsp|rr|ibi|beats|peaks)(?![a-z])", label.lower())
        keys = {"columns": words[-1:] if words and count == 1 else [f"column{at + 1}" for at in range(count)]}
        file = TableFile(path, label, names=keys["columns"])
        if re.fullmatch(r"\s*-?\d+,\d+\s*", line):
            raise DataError("It may have two columns, or one with decimal commas. Give it a header.") from None
    return TableKeys(next(file.chunks(file.layout.names)), dict(keys))


def is_subject_table(guess: TableKeys) -> bool:
    """Whether a table has a row for each id, or for each id and session, and no column that suggests a series."""
    name = id_name(guess.table.layout.names)
    if _fill_intervals(replace(guess, keys={})):
        return False
    if not guess.named(name) or guess.named(_INDEX) or (name != "subject" and guess.named(_TIME)):
        return False
    rows = guess.table.filled()
    keys = pd.concat([rows.column(one).cells for one in (name, *guess.named(_SESSION))], axis=1)
    return len(keys) > 1 and not keys.duplicated().any()


def guess_keys(guess: TableKeys, alone: bool, sampling_rate: float | None) -> None:
    """Fill in `guess` with the keys for the table's ids and times. Raises DataError if it has no times.

    `alone` says that no other file resembles this one, so that it may hold several subjects.
    """
    for name in guess.named(_ID)[:1] if alone else ():
        guess.keys["subject"] = name
    if _fill_intervals(guess):
        return
    times = guess.named(_TIME)
    dates, clocks = guess.named("date|datum"), guess.named("time|zeit")
    if dates and clocks and not len(guess.numbers(clocks[0])):
        guess.keys["time"] = [dates[0], clocks[0]]
    elif times:
        guess.keys["time"] = times[0]
    for name in guess.named(_INTERVALS):
        usual = np.median(values) if len(values := guess.numbers(name)) else 0
        if 0.25 < usual < 2.5 or 250 < usual < 2500:  # RR may also be a breathing rate
            guess.keys["intervals"] = name
            return
    for name in guess.named(_EVENTS):
        if len(values := guess.numbers(name)) > 2 and (np.diff(values) > 0).all():
            guess.keys.pop("time", None)
            guess.keys |= {"events": name} | ({"sampling_rate": sampling_rate} if sampling_rate else _unit(guess, name))
            return
    if isinstance(guess.keys.get("time"), str):
        _numeric_time(guess, guess.keys["time"])
        if guess.counts_steps and sampling_rate:  # the column numbers the samples
            del guess.keys["time"]
            guess.keys["sampling_rate"], guess.counts_steps = sampling_rate, False
    elif "time" not in guess.keys:
        _without_time(guess, sampling_rate)


def _fill_intervals(guess: TableKeys) -> bool:
    """Fill in the keys of a protocol, and return whether the table is one: it has starts, lengths and labels."""
    starts, durations, ends = (
        guess.named(_START) or guess.named(_TIME),
        guess.named(DURATION_NAMES),
        guess.named(END_NAMES),
    )
    if not (starts and (durations or ends) and label_column(guess)):
        return False
    dates = [] if guess.table.column(starts[0]).cells.str.contains(r"\d{4}").any() else guess.named("date|datum")
    guess.keys["time"] = [dates[0], starts[0]] if dates and dates != starts[:1] else starts[0]
    guess.keys |= ({"end": ends[0]} if ends else {"duration": durations[0]}) | _unit(guess, starts[0])
    return True


def label_column(guess: TableKeys) -> str | None:
    """Return the column that seems to say what each row of a protocol is, or None."""
    return next(iter(guess.named("trial_type") or guess.named(_LABEL)), None)


def _unit(guess: TableKeys, name: str) -> dict[str, str]:
    unit, values = unit_in(guess.table.column(name).name_words()), guess.numbers(name)
    return {"time_format": unit} if unit and unit != "seconds" and len(values) and values.min() < 3e11 else {}


def _numeric_time(guess: TableKeys, name: str) -> None:
    guess.keys |= _unit(guess, name)
    times = guess.numbers(name)
    if len(times) < 3 or "time_format" in guess.keys or times.min() > 1e7:
        return
    guess.counts_steps = fold(name) in ("t", "time") and bool((times == times.round()).all())
    guess.counts_steps &= usual_interval(np.sort(times)) == 1
    if not guess.counts_steps and not re.search(r"\b(s|sec|seconds)\b", fold(name).replace("_", " ")):
        guess.remarks.append(f'"{name}" is taken to be in seconds. If it is not, set time_format.')
    steps = np.diff(times)
    if "subject" not in guess.keys and (steps == 0).mean() > 0.01 and np.ptp(times) > 0 and steps.min() >= 0:
        guess.counts_steps = False
        guess.keys["sampling_rate"] = float(f"{(len(times) - 1) / np.ptp(times):.3g}")
        guess.remarks.append("The times are rounded, so sampling_rate is estimated from them. Check it.")


def _without_time(guess: TableKeys, sampling_rate: float | None) -> None:
    in_name = rate_in_name(guess.table.label)
    indexes: Sequence[str] = [name for name in guess.named(_INDEX) if len(guess.numbers(name))]
    if sampling_rate or in_name:
        guess.keys["sampling_rate"] = sampling_rate or in_name
        if not sampling_rate:
            guess.remarks.append("sampling_rate is taken from the file's name. Check it.")
    elif indexes:
        guess.keys["time"], guess.counts_steps = indexes[0], True
    else:
        raise DataError(
            f"No time column was recognised among: {listing(map(str.strip, guess.table.layout.names), 8)}. "
            "If the rows are evenly spaced samples, give their rate with --sampling-rate. For another time column, "
            "or a list of beats, write the source yourself, with `time`, `events` or `intervals`."
        )
