"""A page's chapters: each analysis's rows for one subject or the cohort, with the findings derived from them."""

from dataclasses import dataclass

from bitbeat.report.cohort_comparison import CohortComparison, compare_with_cohort
from bitbeat.report.findings import statements
from bitbeat.report.findings.sensitivity import SensitivityResults, sensitivity
from bitbeat.report.findings.statements import Statement
from bitbeat.report.results import Results, Section
from bitbeat.report.roster import share_of_ones
from bitbeat.report.words import step_name
from bitbeat.study.spec import Study
from bitbeat.tables import QualityRow


@dataclass(frozen=True)
class Chapter:
    anchor: str  # the id of the chapter's heading
    step: str  # the length of a step, in words
    section: Section
    statements: list[Statement]
    sensitivity: SensitivityResults | None
    cohort_comparison: CohortComparison | None


def chapters(study: Study, results: Results, subject: str) -> list[Chapter]:
    """Build a chapter for each analysis that has a fit of `subject`, or of the cohort if `subject` is ""."""
    quality = results.of(QualityRow, "", subject) if subject else results.across(QualityRow, "")
    found = []
    for place, (name, analysis) in enumerate(study.analyses.items(), 1):
        if not (section := results.section(name, analysis, subject)):
            continue
        cohort = results.section(name, analysis, "", with_forecasts=False) if subject else None
        shares = {response: share_of_ones(quality, response) for response in analysis.response}
        found.append(
            Chapter(
                f"analysis-{place}",
                step_name(study),
                section,
                statements(section, study.binary_variables),
                sensitivity(section, study, shares),
                compare_with_cohort(section, cohort) if cohort else None,
            )
        )
    return found
