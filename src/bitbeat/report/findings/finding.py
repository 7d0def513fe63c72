"""A finding, and the coefficient or test that it rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bitbeat.errors import counted
from bitbeat.report.findings.scales import EffectScale
from bitbeat.report.results import Section
from bitbeat.tables import CoefficientRow, HypothesisRow

_MOST = 3  # terms in one sentence


@dataclass(frozen=True)
class Basis:
    """The coefficient behind a finding, by which it is followed across other settings. A `test`, if any, decides."""

    response: str
    term: str
    test: HypothesisRow | None = None

    @classmethod
    def of_test(cls, test: HypothesisRow) -> Self:
        if test.test == "association":
            return cls(f"{test.cause}+{test.effect}", "association", test)
        return cls(test.effect, f"{test.cause}.lag1", test)

    def name(self, with_response: bool = False) -> str:
        """Name the test's pair of series, or else the term."""
        if self.test:
            return f"{self.test.cause} {'→' if self.test.test == 'granger' else 'and'} {self.test.effect}"
        return f"{self.term} in {self.response}" if with_response else self.term


@dataclass(frozen=True)
class Finding:
    """One statement about a fit. It is clear if its interval or test excludes "no effect"."""

    claim: str
    evidence: str = ""
    is_clear: bool = False
    bases: tuple[Basis, ...] = ()


def scale_of(section: Section, row: CoefficientRow) -> EffectScale:
    """Choose the scale on which to state one coefficient of a fit."""
    terms = [other.term for other in section.coefficients if other.response == row.response]
    return EffectScale.of(section.analysis, row, terms)


def list_estimates(section: Section, rows: Sequence[CoefficientRow]) -> str:
    """State the first few coefficients with their intervals in one sentence, naming each change of scale."""
    several = len({row.response for row in rows}) > 1
    parts, previous = [], None
    for row in rows[:_MOST]:
        name, scale = Basis(row.response, row.term).name(several), scale_of(section, row)
        if previous is None:
            parts.append(f"{name}: {scale.stated(row)}")
        else:
            parts.append(f"{name}: {'' if scale == previous else scale.name + ' '}{scale.brief(row)}")
        previous = scale
    if len(rows) > _MOST:
        parts.append(f"and {counted(len(rows) - _MOST, 'more term')} in the table")
    return "; ".join(parts) + "."
