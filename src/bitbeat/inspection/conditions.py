"""Proposing covariates: from the sessions' names, from a protocol's labels, and from the subject table."""

import re
from collections import defaultdict
from collections.abc import Sequence

from bitbeat.inspection.channels import Variables
from bitbeat.inspection.patterns import CONDITION
from bitbeat.inspection.table_keys import TableKeys
from bitbeat.inspection.vocabulary import ARM, BASELINE, TRAIT, is_named, variable_name
from bitbeat.study.ids import natural
from bitbeat.study.sessions import Session
from bitbeat.study.variables import SESSION, SUBJECTS
from bitbeat.text.numbers import is_missing, is_number

_COMPARED = ("task", CONDITION, "ses", "session", "visit")  # the names of sessions that a study compares; runs repeat
_ACTIVE = "on_task"  # the variable for several conditions against a baseline
_MOST_LEVELS = 6


def of_labels(place: str, labels: Sequence[str]) -> Variables:
    """Return a variable that is 1 for the `labels` of the column `place` that are no baseline, or else the first."""
    active = [label for label in labels if not is_named(label, BASELINE)]
    active = active if 0 < len(active) < len(labels) else list(labels[:1])
    return {variable_name(active[0]) if len(active) == 1 else _ACTIVE: {"from": place, "one_of": active}}


def of_sessions(sessions: Sequence[Session]) -> Variables:
    """Return a variable for the name of the sessions that the study seems to compare, if there is one."""
    for name in _COMPARED:
        levels = defaultdict(list)
        for text in sorted({one.names[name] for one in sessions if name in one.names}, key=natural):
            levels[re.sub(r"_[a-z]+-.*", "", text)].append(text)  # a BIDS task may have its run appended
        active = [level for level in levels if not is_named(level, BASELINE)]
        place = f"{SESSION}.{name}"
        if len(levels) == 2 or 0 < len(active) < len(levels):
            active = active if 0 < len(active) < len(levels) else list(levels)[1:]
            title = _ACTIVE if len(active) > 1 else active[0] if active[0][0].isalpha() else f"{name}_{active[0]}"
            return {variable_name(title): {"from": place, "one_of": [text for one in active for text in levels[one]]}}
        if 2 < len(levels) <= _MOST_LEVELS:
            return {name: {"from": place}}
    return {}


def of_subjects(table: TableKeys) -> tuple[Variables, list[str]]:
    """Return variables for the subject table's usual columns, and the names of those that say who is in which group.

    Other columns are left alone, since they may identify people.
    """
    variables, arms = {}, []
    for name in table.named(f"{ARM}|{TRAIT}"):
        cells = table.table.column(name).cells
        known = cells[~is_missing(cells)]
        numeric, levels = is_number(known), known.nunique()
        is_text = not numeric.any() and levels <= _MOST_LEVELS and known.str.casefold().nunique() == levels
        if levels > 1 and (numeric.all() or is_text):
            variables[variable_name(name)] = {"from": f"{SUBJECTS}.{name}"}
            arms += [variable_name(name)] if is_named(name, ARM) and (is_text or levels == 2) else []
    return variables, arms
