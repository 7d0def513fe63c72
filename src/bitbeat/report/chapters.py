"""A page's chapters: each analysis's rows for one subject or the cohort, with the findings derived from them."""

from dataclasses import dataclass

from bitbeat.report.cohort_comparison import CohortComparison, compare_with_cohort
from bitbeat.report.findings import findings
from bitbeat.report.findings.finding import Finding
from bitbeat.report.findings.sensitivity import SensitivityResults, sensitivity
from bitbeat.report.results import Results, Section
from bitbeat.report.roster import is_trait, share_of_ones
from bitbeat.report.words import step_name
from bitbeat.study.spec import Study
from bitbeat.tables import HypothesisRow, QualityRow


@dataclass(frozen=True)
class Chapter:
    anchor: str  # the id of the chapter's heading
    step: str  # the length of a step, in words
    section: Section
    findings: list[Finding]
    sensitivity: SensitivityResults | None
    cohort_comparison: CohortComparison | None


def chapters(study: Study, results: Results, subject: str) -> list[Chapter]:
    """Build a chapter for each analysis that has a fit of `subject`, or of the cohort if `subject` is ""."""
    quality = results.of(QualityRow, "", subject) if subject else results.across(QualityRow, "")
    binary = {name: is_trait(study, name, quality) for name, variable in study.variables.items() if variable.is_binary}
    found = []
    for place, (name, analysis) in enumerate(study.analyses.items(), 1):
        if not (section := results.section(name, analysis, subject)):
            continue
        cohort = results.section(name, analysis, "", with_forecasts=False) if subject else None
        own_tests = [] if subject else results.across(HypothesisRow, name)
        shares = {response: share_of_ones(quality, response) for response in analysis.response}
        found.append(
            Chapter(
                f"analysis-{place}",
                step_name(study),
                section,
                findings(section, binary, own_tests),
                sensitivity(section, study, shares),
                compare_with_cohort(section, cohort) if cohort else None,
            )
        )
    return found
