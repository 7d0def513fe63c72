# bitbeat's workflow. It runs config.yaml, which is the demo, or the study that --configfile names.
#
# The `input` of each rule in workflow/rules/ says what it reads from which rule; `snakemake --rulegraph` draws that.
# bitbeat.jobs.plan lists a study's jobs and their settings. `snakemake validation` repeats the papers' simulations.

from pathlib import Path

from bitbeat.jobs.folder import FINISHED, INDEX, PROVENANCE, SUMS, TABLE_FILES
from bitbeat.jobs.graph import COHORT
from bitbeat.jobs.session import Session
from bitbeat.stages.shared_process import SharedProcess

session = Session(workflow)
# No job uses another environment than Snakemake's own, so an importing workflow's `--sdm conda` must not build one.
ENVIRONMENT = None if session.is_module else str(Path(workflow.basedir, "environment.yml"))


if not session.is_module:

    workdir: session.output


report: "workflow/report/workflow.rst"


# A unit is a shard of subjects, or the cohort.
wildcard_constraints:
    unit="[a-z0-9_-]+",
    analysis="[a-z0-9_-]+",
    reading="[0-9a-f]+",


rule all:
    input:
        FINISHED,
        TABLE_FILES,
        session.all_folders,
        [".work/concluded"] if session.is_module else [],
    message:
        "All results are up to date"


include: "workflow/rules/common.smk"
include: "workflow/rules/stage.smk"
include: "workflow/rules/demo.smk"
include: "workflow/rules/series.smk"
include: "workflow/rules/models.smk"
include: "workflow/rules/reports.smk"


if session.is_module:

    include: "workflow/rules/module.smk"

else:

    include: "workflow/rules/validation.smk"


# Derive each job's digest from the inputs above, and clear the folders that are out of date. From here on, every job
# also takes its file of settings, and a job that is up to date is not repeated just because one of its inputs is.
session.adopt_rules(await_demo=lambda: checkpoints.simulate.get())


onstart:
    session.on_start()


onsuccess:
    session.on_success()
