"""Checks that a study's `sensitivity` suits the rest of it."""

from pydantic import ValidationError

from bitbeat.errors import no_such
from bitbeat.settings import Mistake, explain
from bitbeat.study.keys import StudyKeys
from bitbeat.study.sensitivity import Sensitivity, usage_hint
from bitbeat.text.units import parse_step

MAX_VARIANTS = 24


def check_sensitivity(study: StudyKeys, sensitivity: Sensitivity) -> None:
    """Raise Mistake at a variant that changes nothing, or under which the study could not run."""
    if not study.analyses:
        raise Mistake("sensitivity", "there is no analysis to fit again. Add `analyses`, or remove this key.")
    if not sensitivity.listed:
        raise Mistake("sensitivity", f"it lists nothing. {usage_hint()}")
    for name in sensitivity.thresholds:
        _check_variable(study, name)
    for text in sensitivity.steps:
        _check_step(study, text)
    if not study.variants:
        raise Mistake("sensitivity", "it lists only the study's own values. Add others, or remove this key.")
    if (count := len(study.variants)) > MAX_VARIANTS:
        raise Mistake("sensitivity", f"it lists {count} other values, and the limit is {MAX_VARIANTS}. Remove some.")
    for variant in study.variants:
        try:
            study.under(variant)
        except ValidationError as error:
            raise Mistake(variant.key, f"the study could not run with {variant.value}. {explain(error)[0]}") from None


def _check_variable(study: StudyKeys, name: str) -> None:
    key = f"sensitivity.thresholds.{name}"
    if name not in study.variables:
        having = [other for other, variable in study.variables.items() if variable.threshold is not None]
        raise Mistake(key, no_such("the study", "variable with a threshold called", name, having))
    if study.variables[name].threshold is None:
        raise Mistake(key, f"{name} has no `above` or `below`, so no threshold to vary. Remove it here.")
    if not any(name in study.depends_on(analysis) for analysis in study.analyses.values()):
        raise Mistake(key, f"no analysis depends on {name}, so nothing would change. Remove it here.")


def _check_step(study: StudyKeys, text: str) -> None:
    key = "sensitivity.steps"
    if study.by_beat:
        raise Mistake(key, "this study's steps are beats, which have no length to vary. Remove this key.")
    if parse_step(text)[1] == study.in_seconds:
        return
    if study.in_seconds:
        raise Mistake(key, f"{text} is a bare number, and `step` is a duration. Add a unit, as in {text}s.")
    raise Mistake(key, f"{text} is a duration, and `step` is a number in the time column's own unit. Use such numbers.")
