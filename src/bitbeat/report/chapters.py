"""A page's chapters: each analysis's rows for one subject or the cohort, with the findings derived from them."""

from dataclasses import dataclass

from bitbeat.report.cohort_comparison import CohortComparison, compare_with_cohort
from bitbeat.report.figures.granger import MOST_BESIDE, granger_graph
from bitbeat.report.figures.picture import Picture
from bitbeat.report.figures.shares import shares_picture
from bitbeat.report.findings import is_leading, statements
from bitbeat.report.findings.sensitivity import SensitivityResults, sensitivity
from bitbeat.report.findings.statements import Statement
from bitbeat.report.results import Results, Section
from bitbeat.report.roster import share_of_ones
from bitbeat.report.words import step_name
from bitbeat.study.spec import Study
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import QualityRow

_MOST_PICTURES = 3


@dataclass(frozen=True)
class Chapter:
    anchor: str  # the id of the chapter's heading
    step: str  # the length of a step, in words
    words: Vocabulary
    section: Section
    leading: list[Statement]  # those of the first screen
    further: list[Statement]
    pictures: list[Picture]  # narrow ones, to stand beside the findings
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
        said = statements(section, study.vocabulary)
        leading = [one for one in said if is_leading(section, one)]
        shares = {response: share_of_ones(quality, response) for response in analysis.response}
        found.append(
            Chapter(
                f"analysis-{place}",
                step_name(study),
                study.vocabulary,
                section,
                leading or said,
                [one for one in said if one not in leading] if leading else [],
                _pictures(section, study.vocabulary),
                sensitivity(section, study, shares),
                compare_with_cohort(section, cohort) if cohort else None,
            )
        )
    return found


def _pictures(section: Section, words: Vocabulary) -> list[Picture]:
    """Draw the links of a few series, and the subjects' shares. Beside links, those need a condition to be of use."""
    graph = granger_graph(section, words) if len(section.analysis.response) <= MOST_BESIDE else None
    pictures = [Picture(graph, "An arrow is prediction, and not cause.")] if graph else []
    shown = [one for one in section.shares if one.shares and (one.variable or len(section.analysis.response) == 1)]
    return pictures + [shares_picture(section, one, words) for one in shown[: _MOST_PICTURES - len(pictures)]]
