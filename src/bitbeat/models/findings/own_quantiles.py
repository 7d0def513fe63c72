"""What cannot be asked of a response that is cut at each subject's own quantile.

Every subject then has the same share of 1s, but for ties and rounding. Those remnants hardly vary between subjects,
so a difference between groups can be highly significant, and it means nothing. A real difference in level is cut away.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from bitbeat.errors import listing
from bitbeat.tables import AnalysisRow, FindingRow, NoteRow


def allowing_for_own_quantiles(rows: Iterable[AnalysisRow], responses: Collection[str]) -> Iterator[AnalysisRow]:
    """Yield the rows, with no supported finding on how common one of these `responses` is between subjects.

    A warning follows if such a question was asked, since an open finding would mislead too.
    """
    compared: dict[str, None] = {}
    for row in rows:
        if isinstance(row, FindingRow) and row.response in responses and _compares_levels(row):
            compared[row.response] = None
            yield row if row.verdict == "open" else replace(row, verdict="fragile", reason="own_quantile", survived="")
        else:
            yield row
    if compared:
        yield NoteRow(
            bears_on="findings",
            note=f"Each subject’s own quantile is the threshold of {listing(compared)}, so all subjects have about the "
            "same share of 1s. That share cannot show a difference between people. To compare them, use one "
            "threshold for all.",
        )


def _compares_levels(row: FindingRow) -> bool:
    return row.question in ("share", "effect") and row.basis in ("between", "pooled")
