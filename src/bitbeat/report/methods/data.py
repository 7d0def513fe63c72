"""The paragraph on subjects, detection, steps and variables."""

from collections import defaultdict
from collections.abc import Iterator
from string import ascii_letters

from bitbeat.errors import counted
from bitbeat.report import words
from bitbeat.report.methods.prose import joined
from bitbeat.report.methods.scope import Scope
from bitbeat.report.results import grouped
from bitbeat.report.words import capital
from bitbeat.study.spec import BeatStep, Study
from bitbeat.tables import ExcludedRow, QualityRow, SessionRow

# By waveform: the events, the signal, and what the detector looks for.
_DETECTORS = {
    "ecg": (
        "heartbeats",
        "the ECG",
        "as peaks of band-passed power, by an adapted Pan–Tompkins method (Pan and Tompkins, 1985)",
    ),
    "pulse": ("heartbeats", "the pulse wave", "by their upstrokes (Zong et al., 2003), timed at the steepest rise"),
    "breathing": ("breaths", "the respiration signal", "as peaks of the low-passed waveform"),
}
ANNOTATION_COLUMNS = ("symbol", "note", "rhythm")  # the columns of a file of annotations
_WHY_EXCLUDED = "for missing or unusable data"


def data_sentences(scope: Scope, simulated: bool) -> Iterator[str]:
    """Yield the sentences of the paragraph on the data. `simulated` says that they are from the demo."""
    if simulated:
        yield "The data were simulated from known dynamics, and are not from real people."
    yield _subjects(scope)
    if not scope.included:
        return
    study, quality = scope.study, scope.rows(QualityRow, "")
    if sessions := scope.rows(SessionRow, ""):
        yield _sessions(study, sessions)
    if left_out := scope.rows(ExcludedRow, ""):
        rows, subjects = len({row.row for row in left_out}), {row.subject for row in left_out}
        stretches, were = ("One stretch", "was") if rows == 1 else (f"{rows:,} stretches", "were")
        yield f"{stretches} of {scope.name_subjects(subjects)}, listed in {study.exclude}, {were} left out."
    yield from _detection(scope, quality)
    yield from _steps(study, sum(rows[0].steps for rows in grouped(quality, "subject").values()))
    yield from _normal_intervals(study, quality)
    measures = (one.measure_entry for one in study.variables.values() if one.measure_entry)
    yield from filter(None, dict.fromkeys(measure.method_sentence(study.by_beat) for measure in measures))
    defined = joined(f"{name} ({words.definition(name, study)})" for name in study.variables)
    yield f"The variable was {defined}." if len(study.variables) == 1 else f"The variables were {defined}."
    lost = {
        name: sum(row.steps - row.observed for row in rows) for (name,), rows in grouped(quality, "variable").items()
    }
    if gaps := [f"{name} at {counted(count, 'step')}" for name, count in lost.items() if count]:
        yield f"Missing values ({joined(gaps)}) were not imputed."
    else:
        yield "No value was missing."


def _subjects(scope: Scope) -> str:
    if scope.subject:
        if scope.included:
            return f"The data of subject {scope.subject} were analysed."
        return f"Subject {scope.subject} was excluded {_WHY_EXCLUDED}, and was not analysed."
    total, kept = len(scope.results.subjects), len(scope.included)
    if not kept:
        return f"No subject was analysed: {_were(total)} excluded {_WHY_EXCLUDED}."
    if kept == total:
        return f"The data of {counted(total, 'subject')} were analysed, and no subject was excluded."
    return f"Of {total:,} subjects, {_were(total - kept)} excluded {_WHY_EXCLUDED} and {_were(kept)} analysed."


def _sessions(study: Study, sessions: list[SessionRow]) -> str:
    kept = sum(row.status == "included" for row in sessions)
    lost = f"; {counted(len(sessions) - kept, 'further session')} could not be used" if kept < len(sessions) else ""
    return (
        f"The recordings formed {counted(kept, 'session')}, by {joined(study.session_names)}{lost}. Each session had "
        "its own time origin, no lag crossed from one to another, and a subject’s sessions counted as one subject."
    )


def _were(count: int) -> str:
    return f"{count:,} {'was' if count == 1 else 'were'}"


def _detection(scope: Scope, quality: list[QualityRow]) -> Iterator[str]:
    study = scope.study
    # The leads of an ellipse have a waveform, but no events of their own.
    found = defaultdict(list)
    for row in (row for row in quality if row.events is not None):
        for waveform in row.waveform.split(" and "):  # a subject's files can differ
            found[waveform].append(row)
    detected = []
    for waveform, (events, signal, how) in _DETECTORS.items():
        if rows := found[waveform]:
            subjects = {row.subject for row in rows}
            some = f" of {scope.name_subjects(subjects)}" if len(subjects) < len(scope.included) else ""
            yield f"{capital(events)} were detected in {signal} ({_channels(rows)}){some} {how}."
            detected += rows
    for event in ("beat", "breath"):
        if rows := [row for row in found["list"] if study.variables[row.variable].event == event]:
            yield f"{capital(event)} times were taken from existing lists ({_channels(rows)})."
    searched = bool(detected) or any(one.shape_measure for one in study.variables.values())
    if isinstance(study.step, BeatStep):
        yield _beats(study.step, study)
        searched |= any(_is_waveform(place, study) for place in study.step.beats)
    if searched:
        if study.infants:
            yield "The detectors were set to infants’ rates."
        yield (
            "Stretches of signal that were absent, flat, clipped, noisy or too short were masked automatically"
            f"{_masked(detected)}, and no event or interval was taken from them."
        )


def _normal_intervals(study: Study, quality: list[QualityRow]) -> Iterator[str]:
    """Say how the intervals for the measures of variability were timed and chosen, and count those left out."""
    if not (screened := [row for row in quality if row.intervals]):
        return
    signs = ["timing"]
    if any(row.waveform != "list" for row in screened):
        yield "For variability, each detected beat was timed between samples by matching it to the median beat."
        signs.append("shape")
    if any(row.waveform == "list" for row in screened):
        signs.append("label (in a list that has labels)")
    counts = (
        f"{sum(row.intervals_left_out or 0 for row in rows):,} of {sum(row.intervals or 0 for row in rows):,} "
        f"for {name}"
        for (name,), rows in grouped(screened, "variable").items()
    )
    yield (
        f"An interval was normal unless it spanned a gap, or lay beside a beat that was ectopic or doubtful by its "
        f"{joined(signs, 'or')}. Other intervals were left out and not replaced ({joined(counts)})."
    )
    for place in dict.fromkeys(place for one in study.variables.values() for place in one.breaths or ()):
        how = (
            f"detected in {place} {_DETECTORS['breathing'][2]}" if _is_waveform(place, study) else f"listed in {place}"
        )
        yield f"The breaths for sinus arrhythmia were {how}."


def _channels(rows: list[QualityRow]) -> str:
    return joined((row.channel for row in rows), "or" if len({row.variable for row in rows}) == 1 else "and")


def _masked(detected: list[QualityRow]) -> str:
    """Give the total masked time of each channel, in brackets. A channel that several variables share counts once."""
    once = (rows[0] for rows in grouped(detected, "subject", "channel").values())
    seconds = {channel: sum(row.masked for row in rows) for (channel,), rows in grouped(once, "channel").items()}
    amounts = [f"{words.duration(total)} of {channel}" for channel, total in seconds.items() if total]
    if clean := [channel for channel, total in seconds.items() if not total]:
        amounts.append(f"none of {joined(clean, 'or')}")
    return f" ({joined(amounts)})" if amounts else ""


def _is_waveform(place: str, study: Study) -> bool:
    """Whether `source.column` names a waveform. A list of beats is named by its source, with or without a column."""
    source, _, column = place.partition(".")
    return bool(column) and column not in ANNOTATION_COLUMNS and not study.sources[source].is_list


def _beats(step: BeatStep, study: Study) -> str:
    """Say where the beats that are steps came from. No row records the detector, so only the study can name it."""
    how = _DETECTORS[step.waveform][2] if step.waveform else "by the ECG or pulse detector, as suited the signal"
    places = (f"detected in {one} {how}" if _is_waveform(one, study) else f"listed in {one}" for one in step.beats)
    return f"Each heartbeat, {' or else '.join(places)}, was one step."


def _steps(study: Study, total: int) -> Iterator[str]:
    lacking = f"valid data covered less than {100 * study.min_coverage:g}% of" if study.min_coverage else ""
    variables = [one for name, one in study.variables.items() if name in study.inputs.readings]
    if study.by_beat:
        yield f"There were {counted(total, 'step')}, counting one missing step for each gap in the beats."
        if lacking and any(True in words.is_summarised(one, study) for one in variables):
            yield f"Any summary of the samples between two beats was missing if {lacking} that interval."
        return
    rule = f"{lacking} the step" if lacking else "the step had no valid data"
    if any(one.min_coverage is not None for one in variables):
        rule += ", unless its definition says otherwise"
    yield (
        f"Time was divided into steps of {step_length(str(study.step), study)} ({total:,} in all), "
        f"and a variable was missing where {rule}."
    )
    if any(not (one.measure or one.one_of or one.hold) for one in variables):
        yield "In any unevenly spaced log, each sample was weighted by the time until the next."


def step_length(step: str, study: Study) -> str:
    """Spell a step from the study file, such as "10s", with a space and a unit."""
    number = step.rstrip(f"{ascii_letters} ")
    if study.in_seconds:
        return f"{number} {step.removeprefix(number).strip()}"
    return f"{number} time unit" if float(number) == 1 else f"{number} time units"
