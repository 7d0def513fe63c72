"""Taking over the output folder, which comes first whether `bitbeat run` or Snakemake itself was called."""

from bitbeat.jobs.folder import JOBS, RESULT_FOLDERS, WORK, explaining_write_errors
from bitbeat.jobs.invocation import Invocation
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.lock import claim
from bitbeat.jobs.occupant import occupy
from bitbeat.jobs.ownership import delete_drafts, restore_ledger
from bitbeat.study.loading import Project


def start(project: Project, job_list: JobList, unlocking: bool) -> int:
    """Lock the folder, clear up after a killed run, and save the list of jobs. Returns the lock's descriptor."""
    output = project.output
    with explaining_write_errors(output):
        held = claim(output, unlocking)
        folders = [output / name for name in (".", WORK, JOBS, *RESULT_FOLDERS)]
        delete_drafts([*folders, *(output / "moments").glob("*/"), *([project.data] if project.study.demo else [])])
        Invocation.delete(output)
        restore_ledger(output)
        occupy(project)
        job_list.save(output)
    return held
