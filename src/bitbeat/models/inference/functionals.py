"""Probabilities and odds by history, with their intervals (Gao et al., 2018, tables 5 and 6)."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.analyses.lagged import INITIAL
from bitbeat.arrays import Array, distinct
from bitbeat.formulas import outline
from bitbeat.models.estimate import LinearPredictor
from bitbeat.models.family import Model
from bitbeat.models.inference.covariance import Covariance, without_collapse
from bitbeat.models.inference.wald import critical_value
from bitbeat.models.markov.autoregression import lagged_regressors
from bitbeat.models.markov.states import decode, encode
from bitbeat.tables import AnalysisRow, FunctionalRow, NoteRow

_MAX_CODES = 5  # a variable with at most this many whole values is discrete
_MAX_CELLS = 2**14


def functionals(
    model: Model, predictor: LinearPredictor, covariances: Mapping[str, Covariance], method: str
) -> Iterator[AnalysisRow]:
    """Yield the probability and the odds of a 1, with Wald limits that are made on the link scale.

    There is a row for each history at each observed combination of the discrete covariates. The other covariates stand
    at their median over the usable steps. Limits are given for the exact and the empirical information, and `method`.
    """
    panel, order, initial = model.panel, predictor.order, predictor.initial
    patterns = panel.patterns(panel.usable(order), order)
    frame = panel.covariates.take(panel.covariate_index[patterns.rows])
    if initial is not None:
        frame = frame.assign(**{INITIAL: initial[patterns.subject]})
    discrete = discrete_variables(model, frame)
    medians = {name: _median(frame[name].to_numpy(), patterns.steps) for name in frame.columns if name not in discrete}
    first, level = distinct(frame[discrete].to_numpy())
    histories = decode(np.arange((panel.trials + 1) ** order), order, panel.trials + 1)
    if len(first) * len(histories) > _MAX_CELLS:
        yield NoteRow(note=f"Probabilities by history are left out: there would be over {_MAX_CELLS:,} of them.")
        return
    cases = frame.iloc[first].assign(**medians).reset_index(drop=True)
    x = panel.designs["covariates"].at(cases)[:, None]
    w = panel.designs["lag_modifiers"].at(cases)[:, None] if order else x
    z = lagged_regressors(x, w, histories)
    if initial is not None:
        z = np.dstack([z, np.broadcast_to(cases[[INITIAL]].to_numpy(), z.shape[:2])])
    seen = np.zeros(z.shape[:2], dtype=int)
    np.add.at(
        seen, (level, encode(panel.lags(patterns.rows, order)[..., 0], panel.trials + 1)), patterns.steps.astype(int)
    )
    eta, used = z @ predictor.coefficients, predictor.jacobian.any(axis=0)
    factors = {name: predictor.jacobian[:, used] @ one.factor[used] for name, one in covariances.items()}
    limits: dict[tuple[Any, str], Array] = {}
    for information, factor in factors.items():
        if information not in ("exact", "empirical", method):
            continue
        errors = np.linalg.norm(without_collapse(z @ factor, z @ factors["empirical"]), axis=-1)
        df = covariances[information].df_of((z @ predictor.jacobian)[..., None, :])
        ends = eta[..., None] + (errors * np.vectorize(critical_value)(df))[..., None] * [0, -1, 1]
        ends[..., 0] = eta
        with np.errstate(invalid="ignore"):
            limits["probability", information] = model.link.probability(ends)
            limits["odds", information] = model.link.odds(ends)
    held = " ".join(spelled(name, value) for name, value in medians.items())
    for case in cases.sort_values(discrete).index:
        levels = [spelled(name, cases.loc[case, name]) for name in discrete]
        for state, history in enumerate(histories):
            given = " ".join(levels + [spelled(f"lag{lag}", value) for lag, value in enumerate(history, 1)])
            for (quantity, information), values in limits.items():
                estimate, low, high = values[case, state]
                yield FunctionalRow(
                    given=given,
                    quantity=quantity,
                    information=information,
                    estimate=estimate,
                    ci_low=low,
                    ci_high=high,
                    n=int(seen[case, state]),
                    held=held,
                )


def discrete_variables(model: Model, frame: pd.DataFrame) -> list[str]:
    """Name the columns of a table of covariates that are text, are declared categorical, or have few values."""
    declared = {name for formula in model.analysis.formulas.values() for name in outline(formula).categorical}
    return [name for name in frame.columns if name in declared or _is_discrete(frame[name].dropna())]


def _median(values: Array, sizes: Array) -> float:
    """Of the values, each repeated that many times."""
    order, middle = np.argsort(values), (sizes.sum() - 1) / 2
    places = np.searchsorted(sizes[order].cumsum(), [np.floor(middle), np.ceil(middle)], side="right")
    return float(values[order[places]].mean())


def _is_discrete(column: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(column):
        return True
    values = column.unique()
    return len(values) == 2 or (len(values) <= _MAX_CODES and bool((values == np.round(values)).all()))


def spelled(name: str, value: Any) -> str:
    """Spell a variable's value as the column `given` has it, as in `stress=1`."""
    return f"{name}={value}" if isinstance(value, str) else f"{name}={value:.10g}"
