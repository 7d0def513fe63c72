"""Probabilities and odds by history, with their intervals (Gao et al., 2018, tables 5 and 6)."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.analyses.lagged import INITIAL
from bitbeat.arrays import Array, Index, distinct
from bitbeat.formulas import outline
from bitbeat.models.blocks import Blocks
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import LinearPredictor
from bitbeat.models.family import Model
from bitbeat.models.inference.covariance import Covariance, without_collapse
from bitbeat.models.inference.wald import critical_value
from bitbeat.models.markov.autoregression import lagged_regressors
from bitbeat.models.markov.states import decode, encode
from bitbeat.tables import AnalysisRow, FunctionalRow, NoteRow

_MAX_CODES = 5  # a variable with at most this many whole values is discrete
_MAX_CELLS = 2**14
_PART = 2**18  # values worked on at once


def functionals(
    model: Model, predictor: LinearPredictor, covariances: Mapping[str, Covariance], method: str
) -> Iterator[AnalysisRow]:
    """Yield the probability and the odds of a 1, with Wald limits that are made on the link scale.

    There is a row for each history at each observed combination of the discrete covariates. The other covariates stand
    at their median over the usable steps. Limits are given for the exact and the empirical information, and `method`.
    """
    panel, order, initial = model.panel, predictor.order, predictor.initial

    def cases_of(part: tuple[Panel, Index]) -> tuple[pd.DataFrame, Array, Index]:
        """Return the variables, the number of steps and the history of each pattern."""
        own, patterns = part[0], part[0].patterns(part[1], order)
        frame = own.covariates.take(own.covariate_index[patterns.rows])
        if initial is not None:
            frame = frame.assign(**{INITIAL: initial[patterns.subject]})
        return frame, patterns.steps, encode(own.lags(patterns.rows, order)[..., 0], panel.trials + 1)

    parts = panel.parts(panel.usable(order), order).map(cases_of)
    examples = pd.concat([_examples(frame) for frame, _, _ in parts])
    discrete = discrete_variables(model, examples)
    histories = decode(np.arange((panel.trials + 1) ** order), order, panel.trials + 1)
    cases, seen = examples.iloc[:0], np.zeros((0, len(histories)), dtype=int)
    for frame, steps, history in parts:
        first, level = distinct((frame := pd.concat([cases, frame]) if len(cases) else frame)[discrete].to_numpy())
        if len(first) * len(histories) > _MAX_CELLS:
            yield NoteRow(note=f"Probabilities by history are left out: there would be over {_MAX_CELLS:,} of them.")
            return
        seen = np.pad(seen, [(0, len(first) - len(cases)), (0, 0)])
        np.add.at(seen, (level[len(cases) :], history), steps.astype(int))
        cases = frame.iloc[first]
    medians = {name: _median(parts, name) for name in examples.columns if name not in discrete}
    cases = cases.assign(**medians).reset_index(drop=True)
    x = panel.designs["covariates"].at(cases)[:, None]
    w = panel.designs["lag_modifiers"].at(cases)[:, None] if order else x
    z = lagged_regressors(x, w, histories)
    if initial is not None:
        z = np.dstack([z, np.broadcast_to(cases[[INITIAL]].to_numpy(), z.shape[:2])])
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
    return [name for name in frame.columns if name in declared or _is_discrete(frame[name])]


def levels_of(column: pd.Series) -> tuple[Index, pd.Index]:
    """As `pandas.factorize` with sorting, in little memory: each value's number, or -1 if missing, and the levels."""
    parts = [column.iloc[at : at + _PART] for at in range(0, len(column), _PART)]
    if len(parts) < 2:
        return pd.factorize(column, sort=True)
    levels = pd.factorize(pd.concat([part.drop_duplicates() for part in parts]), sort=True)[1]
    kind = np.min_scalar_type(-len(levels) - 1)
    return np.concatenate([levels.get_indexer(pd.Index(part)).astype(kind) for part in parts]), levels


def _examples(frame: pd.DataFrame) -> pd.DataFrame:
    """Return some rows that have all the values of each column, or else too many for a discrete one."""
    firsts = [np.flatnonzero(~frame[name].duplicated().to_numpy())[: _MAX_CODES + 2] for name in frame]
    return frame.take(np.unique(np.concatenate([[0], *firsts])))


def _median(parts: Blocks[tuple[pd.DataFrame, Array, Index]], name: str) -> float:
    """Return a variable's median over the steps of all the patterns."""
    values, at = np.empty(int(parts.total(lambda part: part[1].sum()))), 0
    for frame, steps, _ in parts:
        values[at : (at := at + int(steps.sum()))] = np.repeat(frame[name].to_numpy(), steps.astype(int))
    return float(np.median(values, overwrite_input=True))


def _is_discrete(column: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(column):
        return True
    values = np.empty(0)
    for at in range(0, len(column), _PART):
        if len(values := pd.unique(np.append(values, column.iloc[at : at + _PART].dropna().unique()))) > _MAX_CODES:
            return False
    return len(values) == 2 or bool((values == np.round(values)).all())


def spelled(name: str, value: Any) -> str:
    """Spell a variable's value as the column `given` has it, as in `stress=1`."""
    return f"{name}={value}" if isinstance(value, str) else f"{name}={value:.10g}"
