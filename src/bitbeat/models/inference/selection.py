"""Order selection by AIC or BIC, with all orders compared on the same steps."""

from dataclasses import dataclass, replace
from math import isfinite, log

import numpy as np

from bitbeat.errors import counted, listing
from bitbeat.models.family import Fit, Model, Supremum
from bitbeat.tables import AnalysisRow, NoteRow, OrderRow

# An order is compared only if this many usable steps remain for each coefficient of an equation.
STEPS_PER_COEFFICIENT = 3
_NOT_FOUND = "The maximum was not found."


@dataclass(frozen=True)
class Selection:
    """The selected order, with the rows of the table `orders` and any notes."""

    order: int
    rows: tuple[AnalysisRow, ...]


def select_order(model: Model) -> Selection:
    """Compare orders from 0 up. An order that the analysis fixes is selected whatever they show."""
    asked, wanted = model.analysis.order, model.analysis.highest_order
    floor = asked if isinstance(asked, int) else 0
    cap = wanted
    while cap > floor and len(model.usable(cap)) < STEPS_PER_COEFFICIENT * model.n_coefficients(cap):
        cap -= 1
    table = _compare(model, cap)
    if not table:
        return Selection(floor, ())
    candidates = [row for row in table if isfinite(row.loglik)]
    order = floor
    if isinstance(asked, str) and candidates:
        order = min(candidates, key=lambda row: getattr(row, asked)).order
    notes = []
    if cap < wanted:
        notes.append(
            f"max_order is capped at {cap}, not {wanted}: a higher order would leave fewer than "
            f"{STEPS_PER_COEFFICIENT} usable steps for each coefficient."
        )
    if isinstance(asked, str) and (failed := [row.order for row in table if row.reason == _NOT_FOUND]):
        notes.append(f"The maximum was not found at order {listing(failed)}, which might have been the best.")
    if isinstance(asked, str) and order == cap and wanted > 0:
        remedy = "The series is too short to tell." if cap < wanted else "Raise max_order to find out."
        if cap == model.analysis.order_limit[0]:
            remedy = "This analysis can go no higher."
        notes.append(
            f"{asked.upper()} chose order {order}, the highest that was compared (the cap), "
            f"so the memory may be longer than {counted(order, 'step')}. {remedy}"
        )
    rows = [replace(row, selected=row.order == order) for row in table]
    return Selection(order, (*rows, *(NoteRow(note=note, bears_on="tables") for note in notes)))


def selected_order(model: Model) -> int:
    """Return the order that the analysis gives, or else the one that its criterion selects."""
    asked = model.analysis.order
    return asked if isinstance(asked, int) else select_order(model).order


def fit_at_selected_order(model: Model) -> Fit:
    return model.fit(selected_order(model))


def _compare(model: Model, highest: int) -> list[OrderRow]:
    rows = model.usable(highest)
    table = []
    for order in range(highest + 1 if len(rows) else 0):
        try:
            found = model.supremum(order, rows)
        except np.linalg.LinAlgError:
            found = Supremum()
        count = found.parameters or 0
        table.append(
            OrderRow(
                order=order,
                n=len(rows),
                loglik=found.loglik,
                aic=-2 * found.loglik + 2 * count,
                bic=-2 * found.loglik + count * log(len(rows)),
                parameters=found.parameters,
                reason=found.reason or ("" if isfinite(found.loglik) else _NOT_FOUND),
            )
        )
    return table
