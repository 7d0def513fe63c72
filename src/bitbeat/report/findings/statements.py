"""One finding in words. Its verdict and numbers are decided in `models.findings`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import exp, isfinite

from bitbeat.analyses import Analysis
from bitbeat.errors import counted
from bitbeat.report.findings.claims import Phrases, wording
from bitbeat.report.findings.doubts import doubt
from bitbeat.report.findings.episodes import QUESTIONS as EPISODE_QUESTIONS
from bitbeat.report.findings.episodes import episode_claim, episode_numbers
from bitbeat.report.findings.scales import EffectScale, has_interval, sign
from bitbeat.report.numbers import number
from bitbeat.report.words import p_equals, sentence
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import FindingRow, FitTerms

_SLIGHT = 0.1  # on the link scale; a smaller difference is not worth a sentence


@dataclass(frozen=True)
class Statement:
    """What a page says of a finding, or of several that are open."""

    claim: str
    evidence: str = ""
    doubt: str = ""  # the likely cause of a fragile finding and what would settle it, or what no test can mend
    verdict: str = "open"
    rows: tuple[FindingRow, ...] = ()

    @property
    def text(self) -> str:
        return " ".join(filter(None, (self.claim, self.evidence, self.doubt)))


def with_text(rows: Iterable[FindingRow], analysis: Analysis, fit: FitTerms, words: Vocabulary) -> list[FindingRow]:
    """Fill in the column `text` of the findings of one `fit` of an `analysis`."""
    phrases = Phrases(words, fit)
    return [replace(row, text=statement(row, analysis, phrases).text.replace("\u00a0", " ")) for row in rows]


def statement(row: FindingRow, analysis: Analysis, phrases: Phrases) -> Statement:
    """Word one finding of an `analysis`, with the `phrases` of its fit."""
    words, y, unit = phrases.words, phrases.words.name(row.response), ""
    if not row.lags:
        evidence = (
            f"{str(analysis.order).upper()} chose order 0, so there is no estimate of it. That does not rule it out."
        )
        return Statement(f"No dependence of {y} on its past was found.", evidence, rows=(row,))
    if row.question in EPISODE_QUESTIONS:
        claim = episode_claim(row, phrases, _direction(row))
        unadjusted = "No other covariate is allowed for." if len(analysis.predictors) > 1 else ""
        parts = [episode_numbers(row, phrases), _test(row), unadjusted]
    else:
        if row.question in ("link", "association"):
            claim, unit = _pair_claim(row, words), f"for its last {row.lags} steps together" if row.lags > 1 else ""
        elif row.question == "persistence" and row.term:
            have = {"supported": "have an", "fragile": "seem to have an", "open": "have no clear"}[row.verdict]
            claim = f"Steps further back {have} effect of their own on {y}."
        else:
            term, counts = "lag1" if row.question == "persistence" else row.coefficient, analysis.out_of > 1
            said = wording(term, row.response, phrases, counts, row.verdict == "fragile")
            claim, unit = said.claim(_direction(row)), said.unit + (", for a 1 in each trial" if counts else "")
        parts = [_numbers(row, analysis, unit), _test(row), _spread(row, analysis)]
        parts.insert(0 if row.reason == "pooling" else 2, _pooled(row, analysis))  # the claim's own number comes first
    evidence = " ".join(filter(None, parts))
    return Statement(words.opening(claim), evidence, doubt(row, analysis, words), row.verdict, (row,))


def is_as_fitted(row: FindingRow) -> bool:
    """Whether the analysis's own fit gives about the same number as the finding."""
    row = row.on_link_scale()
    reach = (row.ci_high - row.ci_low) / 4
    return abs(row.fitted - row.estimate) <= max(_SLIGHT * abs(row.estimate), reach if isfinite(reach) else 0)


def _direction(row: FindingRow) -> int:
    """Return the sign that the claim states, or 0 for none. What only pooling shows has the pooled fit's sign."""
    row = row.on_link_scale()
    value = row.fitted if row.reason == "pooling" and isfinite(row.fitted) else row.estimate
    return 0 if row.verdict == "open" else int(value > 0) - int(value < 0)


def _pair_claim(row: FindingRow, words: Vocabulary) -> str:
    a, b, direction = words.name(row.term), words.name(row.response), _direction(row)
    if row.question == "association":
        verb = {"supported": "go", "fragile": "seem to go", "open": "were not found to go"}[row.verdict]
        return f"{a} and {b} {verb} together within a step{' less often than by chance' if direction < 0 else ''}."
    verb = {"supported": "helps", "fragile": "seems to help", "open": "was not found to help"}[row.verdict]
    claim = f"{a} {verb}{'' if row.verdict == 'open' else ' to'} predict {b}"
    if direction and row.verdict == "supported" and (row.lags == 1 or sign(row.on_link_scale())):
        claim += (
            f", which is {'more' if direction > 0 else 'less'} likely {'a step later' if row.lags == 1 else 'after it'}"
        )
    return f"{claim}."


def _numbers(row: FindingRow, analysis: Analysis, unit: str) -> str:
    if not isfinite(row.estimate):
        return ""
    stated = f"{EffectScale.of_finding(analysis, row).stated(row.on_link_scale())} {unit}".replace(" ,", ",").strip()
    where = {"within": "within subjects, ", "own": ""}.get(
        row.basis, "between subjects, " if row.question == "effect" else ""
    )
    return sentence(where + stated)


def _test(row: FindingRow) -> str:
    """Give the p-value where the interval alone does not tell the verdict. A fragile finding's is in its doubt."""
    if not isfinite(row.p_value):
        return "It could not be tested."
    linked = row.on_link_scale()
    agrees = has_interval(linked) and bool(sign(linked)) == (row.verdict == "supported")
    if row.verdict == "fragile" or (agrees and row.question not in ("link", "association")):
        return ""
    if (row.question, row.basis, row.verdict) == ("link", "own", "supported"):
        lead = "The least favourable of its tests gives"
    else:
        lead = f"Adjusted for {row.tests} tests," if row.tests > 1 else "The test gives"
    said = f"{lead} {p_equals(row.p_value)}"
    return f"{said}." if agrees or not has_interval(linked) else f"{said}, which decides."


def _pooled(row: FindingRow, analysis: Analysis) -> str:
    """Say why the analysis's own number differs from the one within subjects, if it does."""
    if row.basis != "within" or not isfinite(row.fitted) or is_as_fitted(row):
        return ""
    value = number(row.fitted, 3 - (row.scale == "odds_ratio" and row.fitted < 1))
    if analysis.dependence and row.question == "effect":
        return f"The analysis’s own fit gives {value}, which is an average over subjects and also compares them."
    if not analysis.effects.is_pooled:
        return f"The analysis’s own fit gives {value}, since it also draws on how subjects differ from each other."
    return f"The pooled fit gives {value}, since it also counts how subjects differ from each other."


def _spread(row: FindingRow, analysis: Analysis) -> str:
    if row.subjects_up is None or row.subjects_down is None:
        return ""
    unit = "cluster" if analysis.cluster else "subject"
    total = counted(row.subjects_up + row.subjects_down, unit)
    said = f"It points up in {row.subjects_up:,} and down in {row.subjects_down:,} of {total}"
    if not isfinite(row.subject_sd):
        return f"{said}, who were not found to differ."
    if row.scale == "odds_ratio":
        return f"{said}. A typical {unit}’s own ratio is {number(exp(row.subject_sd), 2)} times higher or lower."
    return f"{said}, whose own values have a standard deviation of {number(row.subject_sd, 2)}."
