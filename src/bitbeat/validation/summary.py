"""All parts' results together, with their verdicts counted."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from bitbeat.validation.exhibits import Exhibit, Target, View, joined
from bitbeat.validation.parts import PartResults
from bitbeat.validation.size import RunSize
from bitbeat.validation.verdicts import Outcome, Verdict, judge, outcome


def tally(views: Iterable[View]) -> Counter[Verdict]:
    return Counter(cell.verdict for view in views for cell in judge(view))


@dataclass(frozen=True)
class ValidationSummary:
    """The targets and the whole exhibits of all parts."""

    size: RunSize
    parts: Sequence[PartResults]
    targets: list[Target]
    exhibits: list[Exhibit]

    @classmethod
    def of(cls, size: RunSize, parts: Sequence[PartResults]) -> Self:
        targets = [target for part in parts for target in part.targets]
        return cls(size, parts, targets, joined(exhibit for part in parts for exhibit in part.exhibits))

    def lines(self) -> list[str]:
        """Return the totals as sentences. A printed value counts once, in its table's first view."""
        outcomes = Counter(map(outcome, self.targets))
        bounded = outcomes[Outcome.MET] + outcomes[Outcome.MISSED]
        verdicts = tally(view for exhibit in self.exhibits for view in exhibit.views[:1])
        return [
            f"Targets: {outcomes[Outcome.MET]:,} of {bounded:,} met.",
            f"Printed values: {verdicts[Verdict.AGREES]:,} of {verdicts.total():,} agree with ours. "
            f"Close: {verdicts[Verdict.CLOSE]:,}. Inconclusive: {verdicts[Verdict.INCONCLUSIVE]:,}. "
            "Different for a known reason: "
            f"{verdicts[Verdict.EXPLAINED]:,}; with ours confirmed by a second implementation: "
            f"{verdicts[Verdict.CONFIRMED]:,}; with neither: {verdicts[Verdict.UNEXPLAINED]:,}.",
        ]
