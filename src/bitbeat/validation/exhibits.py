"""What a part of the validation gives: a paper's tables and figures, and targets. Verdicts are computed from them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

from bitbeat.validation.measured import Measured


class Paper(StrEnum):
    """The papers, in the order of the page."""

    GAO = "Gao et al. (2018)"
    SERIAL = "The thesis on serial dependence"
    TAGORE = "Tagore (2006)"
    KHARIN = "Kharin and Voloshko (2019)"
    FRIED = "Fried et al. (2006)"


@dataclass(frozen=True)
class CellComparison:
    """A cell of a table: the printed value, and ours."""

    row: str
    column: str
    printed: str  # as printed, since its digits give its rounding: ".170", "45.6"
    ours: Measured  # in the same unit
    paper_runs: float = 0  # the runs behind the printed value; 0 if the paper computed it exactly
    reason: str = ""  # what is known to set the two apart; it is shown only if they do differ
    design_error: float = 0.0  # the SD that is due to a draw of the design which the paper does not print
    recomputed: Measured | None = None  # the same figure by the second implementation, in `independent`


@dataclass(frozen=True)
class View:
    """One way to compute a table, such as "All fits" or "Existing estimates only"."""

    name: str  # may be empty for a table's only view
    comparisons: tuple[CellComparison, ...]
    note: str = ""


@dataclass(frozen=True)
class Curve:
    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    errors: tuple[float, ...] = ()  # Monte Carlo errors; a curve from a formula has none

    @classmethod
    def through(cls, label: str, x: Iterable[float], points: Iterable[Measured]) -> "Curve":
        y, errors = zip(*((point.value, point.error) for point in points), strict=True)
        return cls(label, tuple(map(float, x)), y, errors if any(errors) else ())


@dataclass(frozen=True)
class Plot:
    """One panel of a figure. Curves of one label have one colour in all panels."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    level: float | None = None  # a line for reference, such as the nominal coverage
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Exhibit:
    """A table or figure. Several parts may each give some of it, under one paper and title."""

    paper: Paper
    title: str  # "Table 3.1: what it shows"; a paper's exhibits stand in the registry's order
    design: str  # what was simulated, and how often
    views: tuple[View, ...] = ()  # the first is the closest to what the paper did, and counts in the totals
    plots: tuple[Plot, ...] = ()
    claim: str = ""  # what the paper's text says of a lost figure, in our words
    remark: str = ""  # what ours shows; any number in it is computed


@dataclass(frozen=True)
class Beside:
    """A figure without bounds that stands in a target's row, in the target's unit."""

    heading: str  # of its column
    ours: Measured


@dataclass(frozen=True)
class Target:
    """A figure that bitbeat should keep within bounds, which are included. Without any it is only reported."""

    title: str  # targets of one title and design share a table
    design: str
    label: str
    ours: Measured
    low: float | None = None
    high: float | None = None
    unit: str = ""  # "%" for a figure and bounds that are in percent
    remark: str = ""
    heading: str = "Measured"  # of the column of `ours`
    beside: tuple[Beside, ...] = ()  # the targets of one table have the same headings and numbers of runs

    def figures(self) -> list["Target"]:
        """Return this target, and then each figure beside it as a target without bounds."""
        unbounded = replace(self, low=None, high=None, beside=())
        return [self, *(replace(unbounded, heading=one.heading, ours=one.ours) for one in self.beside)]


def joined(pieces: Iterable[Exhibit]) -> list[Exhibit]:
    """Merge the pieces of each exhibit, and sort by paper. An exhibit keeps the texts of its first piece."""
    whole: dict[tuple[Paper, str], Exhibit] = {}
    for piece in sorted(pieces, key=lambda piece: list(Paper).index(piece.paper)):
        if first := whole.get(key := (piece.paper, piece.title)):
            piece = replace(first, views=_joined_views(first.views + piece.views), plots=first.plots + piece.plots)
        whole[key] = piece
    return list(whole.values())


def _joined_views(pieces: Iterable[View]) -> tuple[View, ...]:
    whole: dict[str, View] = {}
    for piece in pieces:
        first = whole.get(piece.name)
        whole[piece.name] = replace(first, comparisons=first.comparisons + piece.comparisons) if first else piece
    return tuple(whole.values())
