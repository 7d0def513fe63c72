"""The parts of the validation. Each is one job.

A part is named `module.function` within this package, and is imported only by its own job. It takes a `RunSize` and a
random generator, and gives any number of `Exhibit`s and `Target`s. The page keeps this order within each paper.
"""

PARTS: tuple[str, ...] = (
    "gao.tables.table_1",
    "gao.tables.table_2",
    "gao.tables.table_3",
    "gao.figures.figures",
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
