"""The files that describe the data: series, events, subjects, quality, masking and notes."""

from dataclasses import replace

from bitbeat import tables
from bitbeat.report import words
from bitbeat.report.dictionary.columns import ID, SECONDS, SESSION_ID, STEPS, ColumnDoc, FileDoc, table
from bitbeat.study.spec import Study

_NO_MASK = "if nothing, or everything, is masked at both levels"
_NO_VARIABILITY = "unless the measure is rmssd, sdnn or rsa"
_CHANNEL = "as source.column, or as the source alone for a list of events"
_ORIGIN = "from the origin in tables/subjects.csv, or with sessions from that in tables/sessions.csv"

EVENTS = FileDoc(
    "events",
    "events/<id>.csv",
    "A heartbeat or breath of one subject, detected or read from a list",
    {
        "kind": ColumnDoc("What the event is.", codes={"beat": "A heartbeat.", "breath": "A breath."}, type="code"),
        "time": ColumnDoc(f"When it occurred, {_ORIGIN}.", SECONDS, type="number"),
        "channel": ColumnDoc(f"Where it was found, {_CHANNEL}.", type="text"),
    },
)

TABLES = (
    table(
        tables.SubjectRow,
        "A subject",
        subject=ID,
        status=ColumnDoc(
            "Whether the subject has a series.",
            codes={
                "included": "It has one, though a model may still be not estimable from it.",
                "excluded": "Its data are missing or unusable, and it is in no analysis.",
            },
        ),
        reason=ColumnDoc("Why the subject is excluded.", empty="for an included subject"),
        steps=ColumnDoc("The length of its series, missing steps included.", STEPS, "for an excluded subject"),
        origin=ColumnDoc(
            "The moment from which its times and steps count: a date and time in ISO 8601, or a time of day if the "
            "date is unknown. If the step is a bare number, it is the time of step 0 in the time column’s own unit. "
            "With sessions it is that of the first.",
            empty="if the files give no clock time, and for an excluded subject",
        ),
    ),
    table(
        tables.SessionRow,
        "A session of a subject, with a further column for each name in the sources’ paths",
        subject=ID,
        session_id=replace(SESSION_ID, empty=""),
        status=ColumnDoc(
            "Whether the session is in the subject’s series.",
            codes={"included": "It is.", "excluded": "Its data are missing or unusable. The subject’s others remain."},
        ),
        reason=ColumnDoc("Why the session is excluded.", empty="for an included session"),
        steps=ColumnDoc("The session’s length, missing steps included.", STEPS, "for an excluded session"),
        origin=ColumnDoc(
            "The moment from which the session’s times and steps count, written as in tables/subjects.csv.",
            empty="if the files give no clock time, and for an excluded session",
        ),
    ),
    table(
        tables.QualityRow,
        "A variable of an included subject",
        subject=ID,
        variable=ColumnDoc("The variable, by its name in the study file."),
        channel=ColumnDoc(f"What was read, {_CHANNEL}.", empty="if the subject has nothing there"),
        file=ColumnDoc(
            "The file that was read. Of several, the first three are named.",
            empty="for the subject table, the calendar, or a source that has nothing of this subject",
        ),
        events=ColumnDoc(
            "The beats or breaths that were found or listed in the channel.",
            "events",
            "unless the variable is a rate or an interval",
        ),
        steps=ColumnDoc("The length of the subject’s series.", STEPS),
        observed=ColumnDoc("The steps at which the variable has a value.", STEPS),
        ones=ColumnDoc("The steps at which it is 1.", STEPS, "unless the variable is binary"),
        threshold=ColumnDoc(
            "The threshold that was applied. For a quantile it is this subject’s own value of it.",
            "that of the measured value",
            "if there is no threshold, or no value to take a quantile of",
        ),
        waveform=ColumnDoc(
            "What the channel was taken to be, which decides the detector. If a subject’s files differ, the codes are "
            "joined by “and”.",
            empty="if no beats or breaths were sought, or there was too little to search",
            codes={
                "ecg": "An electrocardiogram.",
                "pulse": "A pulse wave, such as a photoplethysmogram or blood pressure.",
                "breathing": "A respiration signal.",
                "list": "A list of events, so that no detector ran.",
            },
        ),
        masked=ColumnDoc(
            "The total time of the channel that was masked; for an ellipse, of either lead.",
            SECONDS,
            "where waveform is empty",
        ),
        intervals=ColumnDoc("The number of intervals between the beats.", empty=_NO_VARIABILITY),
        intervals_left_out=ColumnDoc(
            "How many of them the measure leaves out: those beside an ectopic or doubtful beat, those across a gap, "
            "and for rsa all those of a breath that cannot be used.",
            empty=_NO_VARIABILITY,
        ),
    ),
    table(
        tables.MaskedRow,
        "A stretch of a channel in which no beat or breath counts",
        subject=ID,
        session_id=SESSION_ID,
        channel=ColumnDoc(f"The channel, {_CHANNEL}."),
        start=ColumnDoc(f"When the stretch begins, {_ORIGIN}.", SECONDS),
        stop=ColumnDoc(f"When it ends, {_ORIGIN}.", SECONDS),
        reason=ColumnDoc(
            "What is wrong there.",
            codes={
                "absent": "There are no samples, or a list of events has a gap.",
                "flat": "The signal is exactly constant.",
                "clipped": "The signal stays at its extremes.",
                "noisy": "Beats or breaths cannot be told from noise.",
                "short": "The stretch is too short to use.",
            },
        ),
    ),
    table(
        tables.MaskingRow,
        "A comparison of a channel’s masked time between two levels of a condition or a group",
        channel=ColumnDoc(f"The channel, {_CHANNEL}."),
        variable=ColumnDoc("The condition or group: a variable with a few levels that is no measure."),
        level=ColumnDoc("The level that is compared."),
        reference=ColumnDoc("The level that it is compared with, which is the variable’s first."),
        basis=ColumnDoc(
            "Who is compared.",
            codes={
                "within": "Each subject who has both levels, with themselves. At least half have both.",
                "between": "The subjects at one level with those at the other.",
            },
        ),
        subjects=ColumnDoc("The number of subjects in the comparison."),
        at_level=ColumnDoc("The mean of the subjects’ masked shares of time at the level, from 0 to 1."),
        at_reference=ColumnDoc("The same at the reference."),
        estimate=ColumnDoc("The share at the level, less that at the reference."),
        ci_low=ColumnDoc("The lower limit of its 95% interval.", empty=_NO_MASK),
        ci_high=ColumnDoc("The upper limit.", empty=_NO_MASK),
        p_value=ColumnDoc("The p-value for no difference, with the subject as the unit.", empty=_NO_MASK),
        p_adjusted=ColumnDoc("The same with Holm’s adjustment over this table.", empty=_NO_MASK),
    ),
    table(
        tables.ExcludedRow,
        "A stretch of a session that the study’s table of exclusions leaves out",
        subject=ID,
        session_id=SESSION_ID,
        source=ColumnDoc("The source that it is left out of.", empty="for all sources"),
        start=ColumnDoc(f"When the stretch begins, {_ORIGIN}.", SECONDS, "if it begins with the recording"),
        stop=ColumnDoc(f"When it ends, {_ORIGIN}.", SECONDS, "if it lasts to the recording’s end"),
        reason=ColumnDoc("The reason that the table gives."),
        row=ColumnDoc("The table and the line."),
    ),
    table(
        tables.NoteRow,
        "A warning or remark",
        analysis=ColumnDoc("The analysis that the note is on.", empty="for a note on the data"),
        subject=ColumnDoc("The id of the subject that the note is on.", empty="for the cohort or the whole study"),
        level=ColumnDoc(
            "How much it matters.",
            codes={
                "warning": "It may change how a result should be read.",
                "info": "It says what was or was not done.",
            },
        ),
        note=ColumnDoc("The note. Backticks mark a key of the study file or a formula."),
        bears_on=ColumnDoc(
            "What a note on an analysis qualifies. Only one that bears on a finding stands beside it.",
            empty="if it qualifies the analysis’s own fit, and so any finding that rests on that",
            codes={
                "findings": "All the fit’s findings.",
                "persistence": "A supported finding of persistence.",
                "tables": "The fit’s tables or forecasts, and no finding.",
            },
        ),
        variable=ColumnDoc("The variable that a note on the data is about.", empty="if it is about no single one"),
    ),
)


def series(study: Study) -> FileDoc:
    if study.by_beat:
        step = ColumnDoc(
            "The step’s number, from 0. Each beat is a step, and so is each gap in the beats.", type="integer"
        )
        time = ColumnDoc(f"When the beat occurred, {_ORIGIN}.", SECONDS, "at a gap", type="number")
    else:
        step = ColumnDoc(
            f"The step’s number, where step 0 starts at the origin and a step is {words.step_name(study)}. "
            "Steps at either end in which nothing was observed are left out.",
            type="integer",
        )
        time = ColumnDoc(f"When the step starts, {_ORIGIN}.", SECONDS, type="number")
        if not study.in_seconds:
            time = ColumnDoc("When the step starts, as in the time column.", "that of the time column", type="number")
    variables = {name: _variable(name, study) for name in study.variables}
    names = _session_names(study)
    columns = names | {"step": step, "time": time} | variables | names
    return FileDoc("series", "series/<id>.csv", "A step of one included subject", columns)


def with_sessions(file: FileDoc, study: Study) -> FileDoc:
    """Add the columns that a file has only in a study with sessions."""
    if not study.session_names:
        return file
    if file.name == tables.SessionRow.table:
        return replace(file, columns=dict(list(file.columns.items())[:2]) | _session_names(study) | file.columns)
    if file.name in ("events", "moments"):
        return replace(file, columns={"session_id": replace(SESSION_ID, empty="", type="text")} | file.columns)
    return file


def _session_names(study: Study) -> dict[str, ColumnDoc]:
    text = "The session’s {0}: what {{{0}}} stands for in its files’ paths."
    return {name: ColumnDoc(text.format(name), type="text") for name in study.session_names}


def _variable(name: str, study: Study) -> ColumnDoc:
    variable, text = study.variables[name], words.definition(name, study)
    if variable.is_binary:
        kind, unit = "0 or 1", ""
    elif variable.parts > 1:
        kind, unit = "integer", "parts of the step"
    elif measure := variable.measure_entry:
        kind, unit = "number", measure.unit or "lead’s unit"
    elif name in study.calendar:
        kind, unit = "number", "hours" if study.calendar[name] != "weekday" and study.in_seconds else ""
    else:
        kind, unit = "number or text" if study.is_given(name) else "number", "that of the input"
    return ColumnDoc(f"Defined as: {text}.", unit, "where the value is missing, which never means 0", type=kind)
