"""What a fit found, in plain sentences that restate rows of the tables. Nothing here decides a finding.

`statements` words the findings of one fit for its page, and `ranking_sentence` a comparison of several.
`assumptions.assumptions` lists what a fit assumes, and `sensitivity.sensitivity` follows each finding across other
thresholds and steps.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, isfinite

from bitbeat.errors import counted, listing
from bitbeat.report.findings.chances import chances, level_statements, plain_counts
from bitbeat.report.findings.claims import Phrases
from bitbeat.report.findings.episodes import QUESTIONS as EPISODE_QUESTIONS
from bitbeat.report.findings.scales import scale_of, sign
from bitbeat.report.findings.statements import Statement, is_as_fitted, statement
from bitbeat.report.results import Section
from bitbeat.report.words import sentence
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import ComparisonRow, FindingRow, PlaceboRow

_MOST_LAGS = 3  # in one sentence
_VERDICTS = ("supported", "fragile", "open")
_QUESTIONS = ("link", *EPISODE_QUESTIONS, "association", "persistence", "modifier", "effect")
# By question: the most open findings that are stated one by one, and the claim for more.
_OPEN = {
    "link": (2, "No {other}series was found to help predict another."),
    "association": (2, "No {other}two series were found to go together within a step."),
    "share": (2, "No {other}condition was found to change the share of the time."),
    "onset": (2, "No {other}condition was found to change how often episodes start."),
    "duration": (2, "No {other}condition was found to change how long episodes last."),
    "modifier": (3, "No {other}term was found to change persistence."),
    "effect": (3, "No {other}term was found to have an effect."),
}


def statements(section: Section, words: Vocabulary) -> list[Statement]:
    """Word the findings of one fit: the supported ones first, and many open ones of a kind together.

    Args:
        section: The fit's rows.
        words: The study's labels for its variables.
    """
    phrases = [Phrases(words, fit) for fit in section.terms]
    found = [one for own in phrases for question in _QUESTIONS for one in _of_question(section, own, question)]
    untested = [row for row in section.tests if row.test == "granger" and row.primary and not row.p_value >= 0]
    if untested and section.coefficients:
        found.append(
            Statement(f"{counted(len(untested), 'link')} between series could not be tested.", untested[0].reason)
        )
    return sorted(found, key=lambda one: _VERDICTS.index(one.verdict)) or level_statements(section)


def is_leading(section: Section, said: Statement) -> bool:
    """Whether a statement belongs on the first screen. The others are folded away beneath those that do.

    A condition's share, onset and duration say more plainly what the model's terms say, unless those allow for other
    covariates. Persistence is no news beside a duration, and nor is an association that was not found.
    """
    if not said.rows:
        return True
    row = said.rows[0]
    if row.question in ("effect", "modifier"):
        is_retold = any(other.question in EPISODE_QUESTIONS and other.term == row.term for other in section.findings)
        return not is_retold or (row.question == "effect" and len(section.analysis.predictors) > 1)
    if row.question == "persistence":
        return not any(other.question in EPISODE_QUESTIONS for other in section.findings)
    return row.question != "association" or said.verdict != "open"


def _of_question(section: Section, phrases: Phrases, question: str) -> Iterator[Statement]:
    rows = [row for row in section.findings if row.question == question]
    others = [row for row in rows if row.verdict == "open"]
    most, claim = _OPEN.get(question, (len(rows), ""))
    yield from (_on_page(section, phrases, row) for row in rows if row.verdict != "open" or len(others) <= most)
    if len(others) > most:
        nearest = min(others, key=lambda row: row.p_value if row.p_value >= 0 else 2)
        evidence = statement(nearest, section.analysis, phrases).evidence
        yield Statement(
            claim.format(other="other " if len(others) < len(rows) else ""),
            f"Of {len(others):,} tested, the nearest to it is {finding_name(section, nearest)}. {evidence}",
            rows=tuple(others),
        )


def _on_page(section: Section, phrases: Phrases, row: FindingRow) -> Statement:
    """Word a finding with what the fit's other tables add, such as the two probabilities that it compares."""
    said = statement(row, section.analysis, phrases)
    before = after = ""
    if not row.lags:
        after = _order_by_aic(section)
    elif row.question == "persistence" and row.lags > 1:
        before = _further_lags(section) if row.basis != "within" or section.subject_effects.absorbs_traits else ""
    elif row.lags == 1 and is_as_fitted(row):
        if compared := chances(section, row.coefficient, phrases):
            before = sentence(compared)
        elif row.coefficient == "lag1":
            after = plain_counts(section)
    return replace(said, evidence=" ".join(filter(None, (before, said.evidence, after))))


def _further_lags(section: Section) -> str:
    """State the first few coefficients of lags beyond the first, the clear ones first, naming each change of scale."""
    rows = [row for row in section.estimated if re.fullmatch(r"(.+:)?lag(?!1$)\d+", row.term)]
    parts, previous = [], None
    for row in sorted(rows, key=lambda row: not sign(row))[:_MOST_LAGS]:
        scale = scale_of(section, row)
        named = scale.brief(row) if scale == previous else f"{scale.name} {scale.brief(row)}"
        parts.append(f"{row.term}: {named if previous else scale.stated(row)}")
        previous = scale
    if len(rows) > _MOST_LAGS:
        parts.append(f"and {counted(len(rows) - _MOST_LAGS, 'more term')} in the table")
    return f"{'; '.join(parts)}." if parts else ""


def _order_by_aic(section: Section) -> str:
    """Say which order AIC would choose where BIC chose 0, or return "" if they agree."""
    best = min(section.orders, key=lambda row: row.aic if isfinite(row.aic) else inf, default=None)
    return f"AIC would choose order {best.order}." if best and best.order and section.analysis.order == "bic" else ""


def finding_name(section: Section, row: FindingRow | PlaceboRow) -> str:
    """Name a finding in a few words: its pair of series, or else its term."""
    if row.question in ("link", "association"):
        return f"{row.term} {'→' if row.question == 'link' else 'and'} {row.response}"
    name = "earlier steps" if row.question == "persistence" and row.term else row.coefficient
    name = f"{row.question} at {name}" if row.question in EPISODE_QUESTIONS else name
    return f"{name} in {row.response}" if len(section.analysis.response) > 1 else name


def ranking_sentence(response: str, rows: Sequence[ComparisonRow]) -> str:
    """Say which analyses forecast a response best, and which of the others they do not clearly beat.

    Args:
        response: The variable that was forecast.
        rows: The comparison's row for each analysis of the response.
    """
    best = [row.analysis for row in rows if row.rank == 1]
    if not best:
        return f"The analyses of {response} could not be ranked by their forecasts."
    close = [row.analysis for row in rows if row.rank and row.rank > 1 and not row.behind > 2 * row.behind_se]
    said = f"Over the same {counted(rows[0].n, 'unseen step')}, {listing(best)} forecast {response} best, by log loss."
    return f"{said} The lead over {listing(close)} is small enough to be chance." if close else said
