"""Fit an analysis again under each variant that bears on it, one variant at a time."""

import logging
from collections.abc import Iterator
from math import nan

from bitbeat.errors import DataError
from bitbeat.jobs.specs import SensitivityJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.findings.own_quantiles import allowing_for_own_quantiles
from bitbeat.models.findings.sensitivity import fit_and_test, sensitivity_rows, shares
from bitbeat.stages.units import Unit, units
from bitbeat.study.ids import natural
from bitbeat.tables import AnalysisRow, FitRow, SubjectRow

log = logging.getLogger(__name__)


def run(job: SensitivityJob, store: Store, output: JobOutput) -> None:
    own, varied = (
        [folder for folder in store.folders if folder.parent.name == stage] for stage in ("binarize", "vary")
    )
    stores = {name: Store([folder / name for folder in varied]) for name in job.variants}
    # A unit that has data under any setting, the study's own too, gets rows for every variant.
    fitted = {unit for one in (Store(own), *stores.values()) for unit, why in _losses(job, one).items() if not why}
    for name, (setting, value) in job.variants.items():
        log.info("variant %s", name)
        output.add(row for unit in units(job, stores[name]) for row in _rows(unit, setting, value))
        for subject, why in _losses(job, stores[name]).items():
            if why and subject in fitted:
                rows = sensitivity_rows(setting, value, dict.fromkeys(job.analysis.response, nan), _no_fit(why), ())
                output.add(Unit(job, subject, {}).labelled(rows))


def _rows(unit: Unit, setting: str, value: str) -> Iterator[AnalysisRow]:
    analysis = unit.job.analysis
    series = (
        (one.variable, one.values())
        for own in unit.columns.values()
        for one in own
        if one.variable in analysis.response
    )
    ones = shares(analysis.response, series, analysis.out_of)
    model = unit.model
    fit, rows = (_no_fit(str(model)), []) if isinstance(model, DataError) else fit_and_test(model, unit.rates())
    return unit.labelled(
        sensitivity_rows(setting, value, ones, fit, allowing_for_own_quantiles(rows, unit.at_quantiles))
    )


def _losses(job: SensitivityJob, store: Store) -> dict[str, str]:
    """Why each unit has no data. The text is empty if it has some."""
    reasons = {row.subject: row.reason if row.status == "excluded" else "" for row in store.rows(SubjectRow)}
    if not job.pooled:
        return reasons
    if sum(not why for why in reasons.values()) > 1:
        return {"": ""}
    first = min(filter(reasons.get, reasons), key=natural)
    return {"": f"Fewer than two subjects are left. For one, {first} is excluded: {reasons[first]}"}


def _no_fit(reason: str) -> FitRow:
    return FitRow(status="not_estimable", reason=reason, order=0, n=0, subjects=0)
