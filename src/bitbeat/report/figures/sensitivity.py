"""Each finding's coefficient at every threshold and step."""

from markupsafe import Markup

from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import margin_for, panels
from bitbeat.report.figures.drawing.styles import BLUE, GREY, INK, ORANGE, Line
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened
from bitbeat.report.figures.whiskers import IntervalSet, dot_whiskers, estimate_and_limits
from bitbeat.report.findings import finding_name
from bitbeat.report.findings.sensitivity import SensitivityResults
from bitbeat.report.results import Section
from bitbeat.report.words import scale_name

_PANELS = 6
_KINDS = {"the study’s setting": (INK, "D"), "same conclusion": (BLUE, "o"), "another conclusion": (ORANGE, "X")}


def sensitivity_figure(section: Section, moves: SensitivityResults) -> Markup | None:
    """Draw a panel for each finding, with a row for each case of `moves`. Return None if there is none."""
    cases = [case for own in moves.settings.values() for case in own]
    drawable = [finding for finding in section.findings if any(case.row(finding) for case in cases)]
    # If there are too many findings, prefer the ones that are not open at some setting.
    telling = sorted(
        drawable, key=lambda finding: {case.conclusion(finding) for case in cases} <= {"open", "no result"}
    )
    shown = [finding for finding in drawable if finding in telling[:_PANELS]]
    if not shown:
        return None
    names, across = [shortened(case.name, 38) for case in cases], min(3, len(shown))
    canvas, grid = panels(len(shown), across, 0.1 + 0.19 * len(cases), left=margin_for(names), between=0.3)
    own, same, other = _KINDS
    for index, (panel, finding) in enumerate(zip(grid, shown, strict=True)):
        kinds = [own if case.is_own else other if moves.change(case, finding) else same for case in cases]
        rows = [case.row(finding) for case in cases]
        sets = []
        for kind, style in _KINDS.items():
            chosen = [row if one == kind else None for row, one in zip(rows, kinds, strict=True)]
            if any(chosen):
                sets.append(IntervalSet(kind, *style, [estimate_and_limits(row) for row in chosen]))
        unit = (
            finding.coefficient
            if finding.coefficient in section.analysis.dependence_terms
            else scale_name(section.analysis)
        )
        unit = {"difference": "difference of shares", "ratio": "log of the ratio"}.get(finding.scale, unit)
        panel = dot_whiskers(panel, names if index % across == 0 else [""] * len(names), sets, unit, apart=0)
        for place, (case, row) in enumerate(zip(cases, rows, strict=True)):
            if place and case.setting != cases[place - 1].setting:
                panel.levels(place - 0.5, Line(GREY, 0.4))
            if not row:
                text = "not in the model" if case.has_estimate else "no estimate"
                canvas.boxed_text(panel.x.first + panel.x.length / 2, float(panel.y(place)), text, 8)
        title = finding_name(section, finding)
        panel.title(shortened(title, 90 // across), size=SMALL)
    legend(canvas)
    return canvas.image("Each finding’s coefficient and 95% interval at every threshold and step, as in the tables.")
