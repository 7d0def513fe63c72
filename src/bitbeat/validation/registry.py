"""The parts of the validation. Each is one job.

A part is named `module.function` within this package, and is imported only by its own job. It takes a `RunSize` and a
random generator, and gives any number of `Exhibit`s and `Target`s. The page keeps this order of the targets, and of
each paper's exhibits.
"""

PARTS: tuple[str, ...] = (
    "gao.tables.table_1",
    "gao.tables.table_2",
    "gao.tables.table_3",
    "gao.figures.figures",
    "findings.terms.trait",
    "findings.terms.trait_with_unequal_lengths",
    "findings.terms.trait_with_gaps",
    "findings.terms.modifier",
    "findings.terms.modifier_with_unequal_spread",
    "findings.terms.covariate",
    "findings.terms.covariate_in_one_subject",
    "findings.links.few_subjects",
    "findings.links.unequal_lengths",
    "findings.links.gaps",
    "findings.links.one_subject_with_own_drifts",
    "findings.links.rhythm",
    "findings.links.drift",
    "findings.links.stages",
    "findings.links.one_subject",
    "findings.links.correlated_rates",
    "findings.links.reversed_rates",
    "findings.links.rates_with_stages",
    "targets.coverage.first_lag",
    "targets.granger.cohort_test",
    "targets.covariate.null_effect",
    "serial.ordinary.table_3_1",
    "serial.estimators.tables_4",
    "serial.score.table_5_2",
    "serial.efficiency.tables_6",
    "tagore.estimation.table_3_1",
    "tagore.estimation.table_3_2",
    "tagore.forecasts.table_4_1",
    "tagore.estimation.table_5_1",
    "kharin.figure_1",
    "fried.tables.tables",
)
