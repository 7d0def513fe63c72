"""Chapter 6: the information about the odds ratio that is left when a step between two others is missing."""

from collections.abc import Iterator

import numpy as np

from bitbeat.models.families.serial.odds_ratio import OddsRatioChain, joint_tables
from bitbeat.validation.exhibits import CellComparison, Exhibit, Paper, View
from bitbeat.validation.experiment import table_cells
from bitbeat.validation.measured import exactly
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.designs import ILLEGIBLE
from bitbeat.validation.size import RunSize

_RATIOS = {f"ψ = {2**k}": 2.0**k for k in range(6)} | {f"ψ = 1/{2**k}": 2.0**-k for k in range(1, 6)}
_MISSING = {f"P = {k / 20:.2f}": k / 20 for k in range(10, 20)}
_ONE_DIGIT = (
    "A slip in the last digit, in the thesis or in our scanned copy. Only that digit differs, and the same exact "
    "formula gives the cells around it."
)
_REASONS = {(0.1, "P = 0.80", "ψ = 1/2"): _ONE_DIGIT, (0.1, "P = 0.65", "ψ = 2"): _ONE_DIGIT}


def _information(margins: list[float], ratio: float) -> float:
    """Return the information about ψ in the first and last of a run of steps with these marginal probabilities."""
    now, before = np.array(margins), np.roll(margins, 1)
    moves = OddsRatioChain.moves((before, 1 - before), (now, 1 - now), np.log(np.array(ratio)))
    *_, (_, information) = joint_tables((now, 1 - now), moves)
    return float(information[0])


def tables_6(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    for number, table, observed in (("6.1", printed.TABLE_6_1, 0.5), ("6.2", printed.TABLE_6_2, 0.1)):
        cells = tuple(
            CellComparison(
                row,
                column,
                text,
                exactly(_information([observed, missing, observed], ratio) / _information([observed] * 2, ratio)),
                reason=_REASONS.get((observed, row, column), ""),
            )
            for (row, missing), line in zip(_MISSING.items(), table_cells(table), strict=True)
            for (column, ratio), text in zip(_RATIOS.items(), line, strict=True)
            if text != ILLEGIBLE
        )
        yield Exhibit(
            Paper.SERIAL,
            f"Table {number}: efficiency across a gap, at p = {observed}",
            f"The information about ψ in two steps of marginal probability {observed} with an unobserved one of "
            "probability P between them, over that in two neighbours. It is exact, so only rounding is allowed for.",
            (View("", cells, "An empty cell is illegible in our scanned copy." if ILLEGIBLE in table else ""),),
        )
