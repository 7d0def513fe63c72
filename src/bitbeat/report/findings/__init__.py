"""What a fit found, in plain sentences that restate rows of the tables.

`findings` words one fit, and `ranking_sentence` a comparison of several. `assumptions.assumptions` lists what a fit
assumes, and `sensitivity.sensitivity` follows each finding across other thresholds and steps.
"""

from collections.abc import Sequence
from dataclasses import replace

from bitbeat.errors import counted, listing
from bitbeat.report.findings.claims import BinaryVariables
from bitbeat.report.findings.finding import Finding
from bitbeat.report.findings.links import link_findings
from bitbeat.report.findings.terms import (
    dependence_findings,
    further_lag_findings,
    level_findings,
    order_0_findings,
    term_findings,
)
from bitbeat.report.results import Section
from bitbeat.tables import ComparisonRow, HypothesisRow


def findings(section: Section, binary: BinaryVariables, own_tests: Sequence[HypothesisRow] = ()) -> list[Finding]:
    """Word the findings of one fit, with the clear ones first.

    Args:
        section: The fit's rows.
        binary: The variables that are 0 or 1, each with whether it is a subject-level covariate.
        own_tests: For a cohort's fit, the tests of the subjects' own fits, to count who shows a link alone.
    """
    if not section.coefficients:
        return []
    if len(section.analysis.response) > 1:
        links = [*link_findings(section, own_tests, "granger"), *link_findings(section, own_tests, "association")]
        found = [*links, *term_findings(section, binary)]
    else:
        found = [
            *order_0_findings(section),
            *dependence_findings(section),
            *term_findings(section, binary),
            *further_lag_findings(section),
        ]
        found = found or list(level_findings(section))
    if section.pooling_misleads:
        found = [replace(one, claim=one.claim.replace(" tends to persist", " seems to persist")) for one in found]
    return sorted(found, key=lambda finding: not finding.is_clear)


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
