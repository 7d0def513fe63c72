"""Checks that the parts of a study, each valid alone, suit each other."""

from bitbeat.analyses import Analysis
from bitbeat.errors import listing, no_such
from bitbeat.settings import Mistake
from bitbeat.study.keys import StudyKeys
from bitbeat.study.sensitivity_checks import check_sensitivity
from bitbeat.study.variables import CALENDAR, CALENDAR_COLUMNS, SESSION, SUBJECTS, Quantile, Variable
from bitbeat.study.zones import zone_column


def check_consistency(study: StudyKeys) -> None:
    """Raise Mistake at the first key that contradicts another."""
    if SUBJECTS in study.sources:
        raise Mistake(f"sources.{SUBJECTS}", "this name means the subject table. Rename the source.")
    if study.shards is not None and not (int(study.shards) > 0 if study.shards.isdecimal() else study.subjects):
        raise Mistake("shards", "use a whole number from 1, or a column of the `subjects` table.")
    for text in () if isinstance(study.step, str) else study.step.beats:
        if (source := text.partition(".")[0]) not in study.sources:
            raise Mistake("step.beats", no_such("the study", "source", source, study.sources))
    for name, variable in study.variables.items():
        if name in study.calendar:
            _check_calendar(f"variables.{name}", variable)
        elif name in study.of_session:
            _check_session(study, f"variables.{name}", variable)
        else:
            _check_variable(study, f"variables.{name}", variable)
        if variable.where is not None:
            _check_where(study, name, variable.where)
    if not study.inputs.readings:
        raise Mistake("variables", "none is read from a source. Add one that is.")
    _check_ids_and_zones(study)
    if not study.in_seconds and _needs_a_duration(study):
        raise Mistake("step", f"this study needs a duration, not a bare number. Add a unit, as in {study.step}s.")
    for name, analysis in study.analyses.items():
        _check_analysis(study, f"analyses.{name}", analysis)
    if study.sensitivity:
        check_sensitivity(study, study.sensitivity)


def _check_ids_and_zones(study: StudyKeys) -> None:
    ids = [f"sources.{name}.id" for name, source in study.inputs.sources.items() if source.id]
    for key in [*ids, *(key for key, zone in study.zones.items() if zone_column(zone))] if not study.subjects else ():
        raise Mistake(key, "it names a column of the subject table. Add `subjects: subjects.csv`.")
    if not study.timezone and len(zones := set(study.zones.values())) > 1 and study.uses_local_time:
        raise Mistake("timezone", f"the sources are in {listing(sorted(zones))}. Say here whose hours and days count.")


def _needs_a_duration(study: StudyKeys) -> bool:
    sources, variables = study.sources.values(), study.variables.values()
    return (
        study.origin == "midnight"
        # A table that lacks a clock is told so when its files are opened.
        or any(source.sampling_rate or source.time_format or source.is_list for source in sources)
        or any(variable.measure or variable.hold for variable in variables)
        or any(column != "elapsed" for column in study.calendar.values())
    )


def _check_calendar(key: str, variable: Variable) -> None:
    if (column := variable.channels[0][1]) not in CALENDAR_COLUMNS:
        raise Mistake(f"{key}.from", no_such("The calendar", "column", column, CALENDAR_COLUMNS))
    _check_without_samples(key, variable, "the calendar")
    for label in variable.one_of or ():
        if not label.isdecimal():
            raise Mistake(f"{key}.one_of", f'"{label}" is no whole number. Hours are 0 to 23; Monday is 1.')


def _check_session(study: StudyKeys, key: str, variable: Variable) -> None:
    if not study.session_names:
        example = f"{{subject}}_{{{variable.channels[0][1]}}}.csv"
        raise Mistake(f"{key}.from", f"no source that is read names a session. Put one in its path, as in {example}.")
    if (name := variable.channels[0][1]) not in study.session_names:
        raise Mistake(f"{key}.from", no_such("A session", "name", name, study.session_names))
    _check_without_samples(key, variable, "the session")


def _check_without_samples(key: str, variable: Variable, source: str) -> None:
    if len(variable.from_) > 1:
        raise Mistake(f"{key}.from", f"a column of {source} has no alternatives. List it alone.")
    for part in sorted(variable.model_fields_set - {"from_", "above", "below", "one_of", "valid", "label"}):
        raise Mistake(f"{key}.{part}", f"{source} has one value for each step. Remove this key.")


def _check_variable(study: StudyKeys, key: str, variable: Variable) -> None:
    for part, text in variable.places:
        source = text.partition(".")[0]
        if (source, part) == (SUBJECTS, "from"):
            if study.subjects is None:
                raise Mistake(f"{key}.from", "there is no subject table. Add `subjects: subjects.csv`.")
        elif source not in study.sources:
            choices = [*study.sources, SUBJECTS] if study.subjects else [*study.sources]
            if text == variable.from_[0]:
                choices += [CALENDAR, SESSION] if study.session_names else [CALENDAR]
            raise Mistake(f"{key}.{part}", no_such("the study", "source", source, choices))
        elif variable.measure and study.sources[source].lasts:
            place = "breaths" if part == "breaths" else "measure"
            raise Mistake(
                f"{key}.{place}", f"{source} is a table of intervals, and has no beats or breaths. Remove it."
            )
    if variable.measure_entry and (mistake := variable.measure_entry.step_mistake(study.by_beat)):
        raise Mistake(f"{key}.measure", mistake)
    if variable.parts > 1 and study.by_beat:
        raise Mistake(f"{key}.parts", "a beat has no parts. Remove this key, or use a duration as `step`.")


def _check_where(study: StudyKeys, name: str, other: str) -> None:
    key, names = f"variables.{name}.where", list(study.variables)
    if other not in (earlier := names[: names.index(name)]):
        raise Mistake(key, no_such(f"Above {name}, the study", "variable", other, earlier))
    # A subject's own quantile would let later steps decide which earlier ones a backtest sees.
    if not study.variables[other].is_binary or isinstance(study.variables[other].threshold, Quantile):
        raise Mistake(key, f"{other} must be 0 or 1 by `one_of`, or by a number in `above` or `below`.")


def _check_analysis(study: StudyKeys, key: str, analysis: Analysis) -> None:
    for part, name in analysis.references:
        if name not in study.variables:
            raise Mistake(f"{key}.{part}", no_such("the study", "variable", name, study.variables))
    if analysis.cluster and study.subjects is None:
        raise Mistake(f"{key}.cluster", "it names a column of the subject table. Add `subjects: subjects.csv`.")
    for name in analysis.response:
        variable = study.variables[name]
        if variable.per_subject:
            raise Mistake(f"{key}.response", f"{name} comes from the subject table, so is no series. Use another.")
        if name in study.calendar or name in study.of_session:
            source = variable.channels[0][0]
            raise Mistake(f"{key}.response", f"{name} comes from the {source}, so is no series. Use another.")
        if variable.measure and variable.is_as_read:
            raise Mistake(f"{key}.response", f"{name} is a measure, not 0 or 1. Give it `above` or `below`.")
        _check_trials(study, key, analysis, name)
    for part, name in analysis.references if analysis.needs_cells else ():
        if part != "response" and study.variables[name].measure and study.variables[name].is_as_read:
            raise Mistake(
                f"{key}.{part}",
                f"{name} is a continuous measure, and the frequencies-based estimator needs discrete regressors. "
                "Give it `above` or `below`, or use `estimator: ml`.",
            )


def _check_trials(study: StudyKeys, key: str, analysis: Analysis, name: str) -> None:
    variable, trials = study.variables[name], analysis.out_of
    if variable.is_as_read:
        others = {one.out_of: title for title, one in study.analyses.items() if name in one.response}
        if len(others) > 1:
            tops = listing(f"{top} in {title}" for top, title in others.items())
            raise Mistake(f"{key}.response", f"{name} is out of {tops}. Give these one `trials`, or two variables.")
    elif variable.parts != trials and "trials" in type(analysis).model_fields:
        what = f"counts {variable.parts} parts" if variable.parts > 1 else "is 0 or 1"
        raise Mistake(f"{key}.trials", f"{name} {what}. Set `trials: {variable.parts}`, or change its `parts`.")
    elif variable.parts != trials:
        remedy = f"Remove its `parts`, or use `model: frequency` with `trials: {variable.parts}`."
        raise Mistake(f"{key}.response", f"{name} is a count, and this model needs 0 or 1. {remedy}")
