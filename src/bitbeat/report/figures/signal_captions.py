"""The titles, captions and alt texts of the pictures of raw signal."""

from collections.abc import Sequence

import numpy as np

from bitbeat.errors import counted, listing
from bitbeat.report.figures.step_rows import ExcerptSteps, threshold_example
from bitbeat.report.numbers import number, plain
from bitbeat.report.words import capital, duration, label
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.study.spec import Study


def title(excerpt: Excerpt) -> str:
    what = {"list": f"Intervals between listed {excerpt.event}s", "samples": "Samples"}.get(excerpt.kind)
    what = what or label(excerpt.waveform) or "Signal"
    where = {"mask": ", at its longest mask", "unusable": ", with no usable signal"}.get(excerpt.rule, "")
    where = f", step {excerpt.step}" if isinstance(excerpt, DoubtfulExcerpt) else where
    session = f", session {excerpt.session}" if excerpt.session else ""
    return f"{capital(what)}: {excerpt.channel}{session}{where}"


def alt_text(study: Study, group: Sequence[Excerpt]) -> str:
    return " ".join(f"{title(one)}, {_span(study, one)}, with {_contents(one)}." for one in group)


def caption(study: Study, group: Sequence[Excerpt], steps: Sequence[ExcerptSteps], total: int) -> str:
    """Write the caption for a group of excerpts. `total` counts the group's excerpts before any were left out."""
    first, channels = group[0], " and ".join(one.channel for one in group)
    if first.kind == "samples":
        sentences = [
            f"The samples of {listing(one.channel for one in group)} as recorded, before they are summarised.",
            "Each stretch lies around its channel’s middle sample, whatever that shows.",
        ]
        if total > len(group):
            sentences.append(f"These are the first {len(group)} of {total} channels.")
    elif first.kind == "list":
        sentences = [
            f"The interval that ends at each {first.event} listed in {first.file}, {_span(study, first)}.",
            _rule(group),
        ]
    else:
        sentences = [
            f"The signal of {channels} as recorded in {first.file}, {_span(study, first)}, with {_contents(first)}.",
            _rule(group),
        ]
        if first.thinned:
            rate = number(1 / first.interval).removesuffix(".0")
            sentences.append(f"Of {rate} samples a second, the lowest and highest in each sliver of time are drawn.")
    if written := [own for own in steps if own.columns]:
        cut = not study.by_beat and any((np.diff(own.spans) < 0.999 * study.step_length).any() for own in written)
        whole = ", from all of it and not only the part in view" if cut else ""
        sentences.append(f"The boxes give each step’s value{whole}.")
    examples = (threshold_example(study, one, own) for one, own in zip(group, steps, strict=True))
    return " ".join(filter(None, [*sentences, next(filter(None, examples), "")]))


def _span(study: Study, excerpt: Excerpt) -> str:
    if not study.in_seconds:
        return f"from time {plain(excerpt.zero + excerpt.start)} to {plain(excerpt.zero + excerpt.stop)}"
    return seconds_between(excerpt.start, excerpt.stop)


def seconds_between(start: float, stop: float) -> str:
    return f"from {plain(round(start, 2))} to {plain(round(stop, 2))}\N{NO-BREAK SPACE}s"


def _contents(excerpt: Excerpt) -> str:
    if excerpt.kind == "samples":
        return counted(len(excerpt.times), "sample")
    how = {"waveform": "detected ", "list": "listed "}.get(excerpt.kind, "")
    found = counted(len(excerpt.events), how + excerpt.event) if len(excerpt.events) else f"no {how}{excerpt.event}"
    if excerpt.kind == "lead":
        found += " of the series marked"
    reasons = " or ".join(dict.fromkeys(map(label, excerpt.reasons)))
    return f"{found} and hatching where the signal is masked as {reasons}" if reasons else found


def _rule(group: Sequence[Excerpt]) -> str:
    """Say by which rule the stretch of signal was chosen."""
    excerpt, several = group[0], group[0].files > 1
    if excerpt.rule == "unusable":
        return "None of the signal could be used, so this is the middle of the recording."
    if excerpt.rule == "middle":
        lead = "the first lead’s" if len(group) > 1 else "the"
        where = f" in whichever of the {excerpt.files} files has most" if several else ""
        where += ", in the longest session that can show it" if excerpt.session else ""
        return f"The stretch is chosen by a fixed rule: it holds the midpoint of {lead} usable signal{where}."
    rule = f"The stretch lies over an edge of the longest mask{' within a file' if several else ''}"
    if excerpt.longest is None:
        return f"{rule}."
    start, stop = excerpt.masked.reshape(-1, 2)[excerpt.longest]
    reason = label(excerpt.reasons[excerpt.longest])
    return f"{rule}: {reason} for {duration(stop - start)}, {seconds_between(start, stop)}."
