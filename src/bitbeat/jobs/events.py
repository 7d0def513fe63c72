"""What Snakemake's process tells `bitbeat run` about the jobs: lines of JSON among those of its standard error."""

import json
import logging
import sys
from dataclasses import dataclass, field
from typing import Any, Literal, Self

LISTENING = "BITBEAT_EVENTS"  # the environment variable by which `bitbeat run` asks for events
_MARK = "\x1ebitbeat "


@dataclass(frozen=True)
class Event:
    """One of these kinds.

    - `run`: Snakemake is to bring results up to date, and not just to list, draw or delete them.
    - `planned`: the jobs to do are known, or more of them are.
    - `started`, `finished`, `failed`: a job has.
    """

    kind: Literal["run", "planned", "started", "finished", "failed"]
    stages: dict[str, int] = field(default_factory=dict)  # the number of jobs of each, in the order of the rules
    stage: str = ""  # in words: the start of the rule's `message`
    job: str = ""  # the job's whole message
    log: str = ""  # its path from the output folder
    status: str = ""  # what a cluster says of a failed job

    @classmethod
    def split_from(cls, line: str) -> tuple[str, Self | None]:
        """Separate Snakemake's own text in a line from the event that may end it."""
        text, mark, content = line.partition(_MARK)
        return text, cls(**json.loads(content)) if mark and content.endswith("}\n") else None

    def send(self) -> None:
        sys.stderr.write(f"{_MARK}{json.dumps(vars(self))}\n")
        sys.stderr.flush()


class EventSender(logging.Handler):
    """A handler for Snakemake's logger, which passes on the records that Snakemake makes for its logger plugins.

    Args:
        workflow: Snakemake's own object, the global `workflow` of the Snakefile.
    """

    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self._workflow = workflow
        self._jobs: dict[int, Any] = {}  # Snakemake's, by their ids
        self._is_plan_known = False

    def emit(self, record: Any) -> None:
        if self._workflow.output_settings.dryrun:
            return
        try:
            match getattr(record, "event", None):
                case "workflow_started":
                    Event("run").send()
                case "job_started" if not self._is_plan_known:
                    self._send_plan()
                case "job_info":
                    self._send("started", record.jobid)
                case "job_finished":
                    self._send("finished", record.job_id)
                case "job_error":
                    self._send("failed", record.jobid, record.rule_msg or "")
        except OSError:  # `bitbeat run` was killed, and the jobs can go on without it
            pass

    def _send_plan(self) -> None:
        dag = self._workflow.dag
        self._jobs |= {job.jobid: job for job in dag.needrun_jobs() if job.log}
        counts = dict.fromkeys((_stage(rule) for rule in self._workflow.rules), 0)
        for job in self._jobs.values():
            counts[_stage(job.rule)] += 1
        Event("planned", {stage: count for stage, count in counts.items() if count}).send()
        self._is_plan_known = not any(job.is_checkpoint for job in dag.needrun_jobs())

    def _send(self, kind: Literal["started", "finished", "failed"], number: int, status: str = "") -> None:
        if job := self._jobs.get(number):
            Event(kind, stage=_stage(job.rule), job=job.message, log=str(job.log[0]), status=status).send()


def _stage(rule: Any) -> str:
    return str(rule.message or rule.name).partition(":")[0]
