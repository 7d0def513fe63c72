"""What the Snakefile calls, so that the rule files hold no logic.

Snakemake reads the Snakefile again for each job on a cluster. So the study is read, and the modules for that are
imported, only where the run has not been planned yet.
"""

import shlex
import shutil
import sys
from collections.abc import Callable
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from snakemake.io import ancient
from snakemake.settings.types import DeploymentMethod

from bitbeat.errors import StudyError, no_such, stopping_at_mistakes
from bitbeat.jobs import latency, lock
from bitbeat.jobs.folder import WORK, explaining_write_errors
from bitbeat.jobs.freshness import build_graph, prepare_folders
from bitbeat.jobs.graph import COHORT, DEMO_JOB, LAST_JOB, STAGES, Graph, load_graph, stage_of
from bitbeat.jobs.invocation import Invocation
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.summary import finished_summary

if TYPE_CHECKING:
    from bitbeat.study.loading import Project

_DEFAULT_RATE = (100, 1)  # Snakemake's --max-jobs-per-timespan: jobs, and seconds


def module_command(module: str) -> str:
    """The shell command that runs a module in this interpreter, without the output folder on its module path."""
    return shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}") + f" -P -m {module}"


def _folder(stage: str, wildcards: Any) -> str:
    return "/".join([WORK, stage, *(wildcards or [COHORT])])


class Session:
    """One run of Snakemake on one study. Creating it plans the run and locks the output folder, unless that was done.

    Args:
        workflow: Snakemake's own object, the global `workflow` of the Snakefile.
    """

    command = module_command("bitbeat.stages") + " {output.folder} > {log} 2>&1"

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        with stopping_at_mistakes():
            self._check_flags()
            claimed = lock.claimed_folder()
            self.output = claimed or self._project.output
            self._holds_lock = workflow.is_main_process and not claimed
            if self._holds_lock:
                from bitbeat.jobs.plan import plan_jobs
                from bitbeat.jobs.start import start

                start(self._project, plan_jobs(self._project), "--unlock" in sys.argv)
            elif not workflow.is_main_process:
                lock.join(self.output)
                latency.await_announced(self.output)
            self.job_list = JobList.load(self.output)
            if LAST_JOB not in self.job_list.jobs:
                self._project  # noqa: B018 (its paths are relative to a folder that Snakemake is about to leave)

    def _check_flags(self) -> None:
        for key in self._workflow.config_settings.config.keys() - {"study", "data", "validation"}:
            fault = no_such("--config", "key", key, ["data", "validation"])
            raise StudyError(f"{fault} Put all else in the study file.")
        if len(self._workflow.overwrite_configfiles) > 1:
            raise StudyError("A study is one file, and several are not merged. Give --configfile only one.")
        if DeploymentMethod.CONDA in self._workflow.deployment_settings.deployment_method:
            raise StudyError(
                "Every job runs in the environment that bitbeat was started from, so `--sdm conda` would build one "
                "that is never used. Leave it out, also of your profile. To use conda, create the environment of "
                f"{Path(self._workflow.basedir, 'environment.yml')}, and install and run bitbeat in it."
            )

    @cached_property
    def _project(self) -> "Project":
        """The study as read from its file. Snakemake's `config` would merge files, and turn the id 007 into 7."""
        from bitbeat.study.loading import load_project

        workflow, given = self._workflow, self._workflow.config_settings.config
        # `bitbeat run` quotes its paths as in a URL, so that no YAML is seen in them.
        paths = {key: Path(unquote(str(given[key]))) for key in ("study", "data") if key in given}
        file = paths.get("study") or next(iter(workflow.overwrite_configfiles), Path(workflow.basedir, "config.yaml"))
        return load_project(file, Path.cwd() if workflow.overwrite_workdir else None, paths.get("data"))

    def adopt_rules(self, await_demo: Callable[[], object]) -> None:
        """Derive the graph from the rules' inputs, prepare the jobs' folders, and let Snakemake schedule by that graph.

        Args:
            await_demo: Raises Snakemake's exception for an unfinished checkpoint until the demo has been simulated.
        """
        self._await_demo = await_demo
        self._declared = {stage: copy(self._workflow.get_rule(stage)) for stage in STAGES}
        for rule in map(self._workflow.get_rule, STAGES):
            rule._input = type(rule.input)()  # `set_input` only adds, and nothing public removes
            rule.set_input(self._scheduled_inputs(rule.name))
        self._graph = self._prepare(self.job_list) if self._workflow.is_main_process else load_graph(self.output)

    def graph_of(self, job_list: JobList) -> Graph:
        """Evaluate the inputs, as the rule files declare them, for each of these jobs."""

        def inputs_of(folder: str) -> list[str]:
            rule = self._declared[stage_of(folder)]
            return list(map(str, rule.expand_input(rule.get_wildcards(folder))[0]))

        self.job_list = job_list  # the input functions of common.smk read it
        return build_graph(job_list, inputs_of)

    def _prepare(self, job_list: JobList) -> Graph:
        graph = self.graph_of(job_list)
        with stopping_at_mistakes(), explaining_write_errors(self.output):
            prepare_folders(self.output, graph)
            if (last := finished_summary(self.output)) and last.failure:
                shutil.rmtree(self.output / LAST_JOB)  # with nothing to do, Snakemake would report success
        return graph

    def _whole_graph(self) -> Graph:
        """The graph with all jobs. For the demo, those are planned once its recordings exist."""
        if LAST_JOB not in self._graph:
            from bitbeat.jobs.plan import Plan

            self._await_demo()
            with stopping_at_mistakes():
                job_list = Plan(self._project).job_list
            job_list.save(self.output)
            self._graph = self._prepare(job_list)
            self._announce_plan()
        return self._graph

    def _scheduled_inputs(self, stage: str) -> Callable[[Any], list[str]]:
        """The input function that Snakemake gets: a job's file of settings, and the folders that it must wait for."""

        def inputs(wildcards: Any) -> list[str]:
            folder, asked = _folder(stage, wildcards), self._workflow.dag_settings
            graph = self._graph if folder == DEMO_JOB else self._whole_graph()
            names = [graph[folder].settings_file, *graph[folder].inputs]
            if folder == LAST_JOB:  # any job takes away the marks of a finished run, and this one restores them
                return [graph[folder].settings_file, *(other for other in graph if other != folder)]
            if asked.forceall or asked.forcerun or asked.forcetargets or not (self.output / folder).exists():
                return names
            # A folder that was left in place is up to date, even if one that it read is about to be made again.
            # Snakemake would run its job again if an input were missing, even one marked `ancient`.
            return [ancient(name) for name in names if (self.output / name).exists()]

        return inputs

    def all_folders(self, wildcards: Any) -> list[str]:
        """Every job's folder, because Snakemake remakes a lost intermediate only if a target names it."""
        return list(self._whole_graph())

    def megabytes(self, wildcards: Any, attempt: int, rulename: str) -> int:
        return self.job_list.jobs[_folder(rulename, wildcards)].megabytes * int(2 ** (attempt - 1))

    def minutes(self, wildcards: Any, attempt: int, rulename: str) -> int:
        return self.job_list.jobs[_folder(rulename, wildcards)].minutes * int(2 ** (attempt - 1))

    def on_start(self) -> None:
        Invocation.write(self.output)
        self._announce_plan()
        self._lift_default_rate_limit()

    def _announce_plan(self) -> None:
        if settings := self._workflow.execution_settings:  # there are none for --dag and the like
            latency.announce(self.output, settings.latency_wait)

    def _lift_default_rate_limit(self) -> None:
        """Under a limit, each finished job makes Snakemake look at all waiting jobs once more every second, for good.

        That cost grows as the cube of the shards. No flag turns the limit off, and its default holds nothing back.
        """
        scheduler = self._workflow.scheduler
        limiter = getattr(scheduler, "job_rate_limiter", None)
        if limiter and (limiter.max_jobs, limiter.timespan) == _DEFAULT_RATE:
            scheduler.job_rate_limiter = None

    def on_success(self) -> None:
        """Print the closing summary, unless `bitbeat run` started Snakemake and will do so."""
        if (self.output / LAST_JOB).exists():  # its files may be late, if it ran on another machine
            latency.holds_soon(lambda: finished_summary(self.output))
        if self._holds_lock and (last := finished_summary(self.output)):
            print(last.text(self.output))
            if last.failure:
                raise SystemExit(1)
