# The rules whose rows go into the tables and pages.
RESULTS = [
    rules.binarize.output.folder,
    rules.select_order.output.folder,
    rules.fit.output.folder,
    rules.infer.output.folder,
    rules.granger.output.folder,
    rules.calibrate.output.folder,
    rules.forecast.output.folder,
    rules.compare.output.folder,
    rules.sensitivity.output.folder,
]


use rule stage as tables with:
    """Gather all results into tables/."""
    input:
        results=planned(*RESULTS),
    output:
        folder=directory(".work/<job>"),
        tables=report(TABLE_FILES, caption="../report/table.rst", category="Tables"),
    pathvars:
        job="tables/cohort",
    group:
        ungrouped
    message:
        "Writing the tables"


use rule stage as report_subjects with:
    """Write a page for each subject, in subjects/."""
    input:
        recordings=rules.ingest.output.folder,
        results=planned(*RESULTS, unit=["{unit}", COHORT]),
    pathvars:
        job="report_subjects/{unit}",
    group:
        ungrouped
    message:
        "Writing subjects' pages: {wildcards.unit}"


use rule stage as report_cohort with:
    """Write the cohort's page and the record of the run."""
    input:
        recordings=planned(rules.ingest.output.folder),
        results=planned(*RESULTS),
        tables=rules.tables.output.folder,
        pages=planned(rules.report_subjects.output.folder),
    output:
        folder=directory(".work/<job>"),
        page=report(INDEX, caption="../report/page.rst", category="Report"),
        provenance=report(PROVENANCE, caption="../report/provenance.rst", category="Provenance"),
        sums=report(SUMS, caption="../report/sums.rst", category="Provenance"),
    pathvars:
        job="report_cohort/cohort",
    group:
        ungrouped
    message:
        "Writing the cohort's page"
