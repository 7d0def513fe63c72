"""A draft study as commented YAML."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from textwrap import wrap
from typing import Any

import yaml

from bitbeat.errors import counted, listing, printable
from bitbeat.inspection.proposals import Proposal
from bitbeat.study.spec import STUDY_FORMAT


@dataclass(frozen=True)
class Draft:
    """The choices that `bitbeat init` made for a study."""

    sources: list[Proposal]
    subjects: str | None
    step: str
    variables: dict[str, dict[str, Any]]
    responses: list[str] = field(default_factory=list)  # the most promising first
    ids: list[str] = field(default_factory=list)
    covariate: str | None = None
    timezone: str | None = None


def zone_remark(timezone: str) -> str:
    return f"The protocol fits the recordings in {timezone}. Put the place's own zone in `timezone`, for summer time."


def study_text(draft: Draft, proposals: Sequence[Proposal], title: str, data: str, output: str) -> str:
    """Return the study file's text. The `proposals` that were left out appear as comments, with the reason."""
    left = [one for one in proposals if one.fault]
    response, *others = draft.responses
    lines = [
        "# Written by `bitbeat init`. It runs as it is, but its step and thresholds are guesses: make them your own.",
        "# `bitbeat check` shows what it reads. docs/study-file.md in bitbeat explains every key.",
        f"format: {STUDY_FORMAT}",
        f"title: {_inline(title)}",
        "",
        "# Both are relative to this file. The paths below are relative to `data`.",
        f"data: {_inline(data)}",
        f"output: {_inline(output)}",
        "",
        "# A table with a `subject` column. Its rows are the cohort, and its other columns can be variables.",
        f"subjects: {_inline(draft.subjects)}" if draft.subjects else "# subjects: subjects.csv",
        "",
        "sources:",
        *(line for source in draft.sources for line in _source(source)),
        *(line for source in left for line in _left_out(source)),
        "",
        "# The length of a step: a duration such as 30s, 5min or 1h, or a number in the time column's own unit.",
        f"step: {draft.step}",
        *(
            [f"# {zone_remark(draft.timezone)}", f"timezone: {_inline(draft.timezone)}"]
            if draft.timezone
            else ["# timezone: Europe/Berlin   # for local times across a clock change, and beside times in UTC"]
        ),
        "# exclude: review.csv       # stretches to leave out, with the columns subject, start, end and reason",
        "# infants: true             # for infants' heart and breathing rates",
        "",
        "# A step is 1 if it is `above` or `below` a threshold, or has a label in `one_of`. A quantile is the",
        "# subject's own; a number, as in `above: 20`, is the same for all. `valid: [low, high]` drops other values.",
        "variables:",
        *(f"  {name}: {_inline(keys)}" for name, keys in draft.variables.items()),
        "",
        "analyses:",
        *_analysis(response, draft.covariate),
    ]
    if others:
        coupling = {"model": "multivariate", "response": [response, others[0]], "order": 1}
        lines += ["  # Does one series help to predict another?", f"  # coupling: {_inline(coupling)}"]
    return "\n".join([*lines, *_sensitivity(draft)]) + "\n"


def _analysis(response: str, covariate: str | None) -> Iterator[str]:
    model = {"model": "autoregressive", "response": response}
    if covariate:
        yield f"  # Does {covariate} change how often {response} starts, and how long it goes on?"
        yield f"  by_{covariate}: {_inline(model | {'covariates': covariate, 'lag_modifiers': covariate, 'order': 1})}"
    else:
        yield "  # How strongly does a step depend on those before it? Add `covariates: a + b` to adjust for variables."
        yield f"  persistence: {_inline(model | {'order': 'bic', 'horizon': 5})}"


def _sensitivity(draft: Draft) -> Iterator[str]:
    yield from ("", "# Would the findings hold under other thresholds or steps? One setting moves at a time.")
    yield "# sensitivity:"
    if draft.variables[draft.responses[0]].keys() & {"above", "below"}:
        yield f"#   thresholds: {_inline({draft.responses[0]: [{'quantile': 0.4}, {'quantile': 0.6}]})}"
    number, unit = re.split(r"(?<=\d)(?![\d.])", draft.step, maxsplit=1)
    yield f"#   steps: [{2 * float(number):g}{unit}]"


def _source(source: Proposal) -> Iterator[str]:
    files = counted(len(source.group.files), "file")
    columns = f", with: {listing(source.channels, 40)}" if source.channels else ""
    yield from _comment(f"{files}; {source.group.files[0]} is {source.group.reader.format}{columns}.")
    for remark in source.remarks:
        yield from _comment(remark)
    yield f"  {source.name}: {_inline(source.keys)}"


def _left_out(source: Proposal) -> Iterator[str]:
    yield ""
    yield from _comment(f"Left out ({counted(len(source.group.files), 'file')}). {source.fault}")
    yield f"  # {source.name}: {_inline(source.keys)}"
    for name, keys in source.variables.items():
        yield f"  #   for the variable {name}: {_inline(keys)}"


def _comment(text: str) -> list[str]:
    return wrap(printable(text), 116, initial_indent="  # ", subsequent_indent="  # ", break_on_hyphens=False)


def _inline(value: Any) -> str:
    """Return a value as YAML on one line, with quotes round any text but a plain word."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if not isinstance(value, str):
        return f"{value:.12g}"
    if re.fullmatch(r"[A-Za-z][\w.-]*", value, re.ASCII) and value.lower() != "null":
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=10**9).strip()
