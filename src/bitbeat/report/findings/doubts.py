"""The likely cause of a fragile finding with what would settle it, and what a supported one has outlasted."""

from math import isfinite

from bitbeat.analyses import Analysis
from bitbeat.report.numbers import number
from bitbeat.report.words import p_equals
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import LEVEL, FindingRow

# By `findings.reason`. x is the finding's term, y its response, and p its p-value in brackets.
_REASONS = {
    "few_subjects": "Too few {unit}s tell of it for an error by {unit}, so it is about these people only. More {unit}s "
    "would settle it.",
    "subjects_differ": "Only an interval that takes {unit}s as alike supports it. With the {unit} as the unit it could "
    "be chance{p}. More {unit}s would settle it.",
    "pooling": "Likely cause: subjects differ from each other. Within subjects it is not seen{p}. Longer recordings "
    "would settle it.",
    "few_stretches": "It rests on a few stretches of this recording, and over all of it could be chance{p}. A longer "
    "recording, in which {x} changes more often, would settle it.",
    "shifts": "The recording is too short to tell it from the links that appear when {x} is shifted in time{p}. A "
    "longer recording would settle it.",
    "threshold": "Likely cause: the threshold. A 0 or 1 loses most of a series’ past, and {x} gives some of it back. "
    "Given the values before the threshold, it is gone{p}. A model of those values would settle it.",
    "rhythm": "Likely cause: both follow a rhythm of about {period} steps. Allowing for it, the link is gone{p}. "
    "Recording what drives the rhythm, as a covariate, would settle it.",
    "shared_state": "Likely cause: both follow a shared state, such as a drift, the time of day, sleep stages or "
    "movement. Allowing for one, the link is gone{p}. Scoring that state, as a covariate, would settle it.",
    "gaps": "Likely cause: gaps. Whether a step is missing depends on the last value of {y}, and differently so with "
    "{x}. That alone can make this difference, and no test can mend it. Only recordings with fewer gaps would "
    "settle it.",
    "order": "Likely cause: the order. In most recordings {x} comes at about the same time, and a gradual change over "
    "time explains as much{p}. Only a design that varies the order would settle it.",
    "lots": "When {x} is dealt out to the {unit}s by lot, results as strong are too common{p}. More {unit}s would "
    "settle it.",
    "levels": "Likely cause: {y} is more common at some times than at others, such as in one session or condition, and "
    "differently in each subject. Allowing for that, it is gone{p}. Longer recordings would settle it.",
    "weighting": "It rests on the subjects who have the most steps at risk. With the subjects weighted alike, it could "
    "be chance{p}. More subjects would settle it.",
    "own_quantile": "Likely cause: the threshold is each subject’s own quantile, so shares of 1s differ only by ties "
    "and rounding. One threshold for all would settle it.",
}
_IMPRECISE = "Compared within subjects alone, it could be chance{p}. More or longer recordings would settle it."
_LOST_TOGETHER = (
    "Likely cause: gaps. Steps go missing depending on the values, as when movement spoils both signals. Allowing for "
    "that, the link is gone{p}. Recordings with fewer gaps would settle it."
)
_SAME_ORDER = (
    "In most recordings {x} comes at about the same time. The effect outlasts a gradual change over time, but no "
    "test can tell it from anything else that changes just then."
)


def doubt(row: FindingRow, analysis: Analysis, words: Vocabulary) -> str:
    """Return the sentences that qualify a finding, or "" if it needs none."""
    text = _SAME_ORDER if "order" in row.survived.split() else _REASONS.get(row.reason, "")
    if (row.question, row.reason) == ("link", "gaps"):
        text = _LOST_TOGETHER
    if row.reason == "pooling" and row.ci_low <= row.fitted <= row.ci_high:  # nothing shows that pooling misled
        text = _IMPRECISE
    return text.format(
        x=words.name(row.term),
        y=words.name(row.response),
        unit="cluster" if analysis.cluster else "subject",
        p=f" ({p_equals(row.p_value)})" if row.p_value >= LEVEL else "",
        period=number(row.period, 2) if isfinite(row.period) else "",
    )
