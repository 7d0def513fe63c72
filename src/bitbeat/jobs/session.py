"""What the Snakefile calls, so that the rule files hold no logic.

Snakemake reads the Snakefile again for each job on a cluster. So the study is read, and the modules for that are
imported, only where the run has not been planned yet.
"""

import os
import shlex
import shutil
import sys
from collections.abc import Callable
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake.io import ancient
from snakemake.logging import logger
from snakemake.settings.types import DeploymentMethod

from bitbeat.errors import RunError, StudyError, no_such, stopping_at_mistakes
from bitbeat.jobs import latency, lock
from bitbeat.jobs.events import LISTENING, EventSender
from bitbeat.jobs.folder import GRAPH, JOB_LIST, PLAN_FILES, WORK, explaining_write_errors
from bitbeat.jobs.freshness import build_graph, prepare_folders
from bitbeat.jobs.graph import COHORT, DEMO_JOB, LAST_JOB, STAGES, Graph, job_of, load_graph, stage_of, unit_of
from bitbeat.jobs.invocation import Invocation
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.resources import READING_STAGES, follow_memory_per_cpu, growth
from bitbeat.jobs.steps import Steps, count_steps
from bitbeat.jobs.summary import Summary, finished_summary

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

    command = module_command("bitbeat.stages") + " {output.folder:q} > {log:q} 2>&1"

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._module = workflow, workflow.modifier
        self._is_deleting = False
        self.is_module = not self._module.is_main_snakefile()
        with stopping_at_mistakes():
            if hasattr(workflow, "bitbeat_session"):
                raise StudyError("A workflow can import bitbeat only once, with one `use rule * from`.")
            workflow.bitbeat_session = self
            if not self.is_module:
                self._check_flags()
            claimed = None if self.is_module else lock.claimed_folder()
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
            if DEMO_JOB in self.job_list.jobs and workflow.is_main_process:
                self._project  # noqa: B018 (its paths are relative to a folder that Snakemake is about to leave)
            if self.is_module:
                self._become_module()
        # Only the process that schedules the jobs lives long enough to do many. An importing workflow's is not ours.
        self.shares_process = self.job_list.is_small and workflow.is_main_process and not self.is_module
        if os.environ.pop(LISTENING, None):
            logger.addHandler(EventSender(workflow))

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
        from bitbeat.jobs.study_choice import project_of_command, project_of_module

        if self.is_module:
            return project_of_module(self._module.globals["config"], self._module.path_modifier.prefix)
        return project_of_command(self._workflow)

    def _become_module(self) -> None:
        """Put the output folder before the rules' paths, since the working directory is the importing workflow's."""
        from bitbeat.jobs.study_choice import prefix_of

        paths = self._module.path_modifier
        paths.prefix = paths.prefix or prefix_of(self.output)
        if self._holds_lock:
            Invocation.write(self.output)  # Snakemake calls no module's `onstart`

    def adopt_rules(self, await_demo: Callable[[], object]) -> None:
        """Derive the graph from the rules' inputs, prepare the jobs' folders, and let Snakemake schedule by that graph.

        Args:
            await_demo: Raises Snakemake's exception for an unfinished checkpoint until the demo has been simulated.
        """
        self._await_demo = await_demo
        rules = {stage: self._workflow.get_rule(self._module.modify_rulename(stage)) for stage in STAGES}
        self._declared = {stage: copy(rule) for stage, rule in rules.items()}
        self._stages = {rule.name: stage for stage, rule in rules.items()}  # a module's rules can have other names
        for stage, rule in rules.items():
            rule._input = type(rule.input)()  # `set_input` only adds, and nothing public removes
            rule.set_input(self._scheduled_inputs(stage))
            follow_memory_per_cpu(rule, self._workflow.resource_settings._parsed_overwrite_resources.get(rule.name, {}))
        self._graph = self._prepare(self.job_list) if self._workflow.is_main_process else load_graph(self.output)

    def graph_of(self, job_list: JobList) -> Graph:
        """Evaluate the inputs, as the rule files declare them, for each of these jobs."""

        def inputs_of(folder: str) -> list[str]:
            rule = self._declared[stage_of(folder)]
            return list(map(job_of, rule.expand_input(rule.get_wildcards(self._module.modify_path(folder)))[0]))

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
            folder, asked, placed = _folder(stage, wildcards), self._workflow.dag_settings, self._module.modify_path
            with stopping_at_mistakes():
                self._refuse_to_touch()
                if folder == LAST_JOB and self._workflow.executor_plugin is None:
                    self._delete_if_asked()
            graph = self._graph if folder == DEMO_JOB else self._whole_graph()
            if folder == LAST_JOB and self.is_module and self._holds_lock:
                self._announce_plan()  # Snakemake calls no module's `onstart`
            names = [graph[folder].settings_file, *graph[folder].inputs]
            if folder == LAST_JOB:  # any job takes away the marks of a finished run, and this one restores them
                return [placed(name) for name in (graph[folder].settings_file, *graph) if name != folder]
            if asked.forceall or asked.forcerun or asked.forcetargets or not (self.output / folder).exists():
                return list(map(placed, names))
            # A folder that was left in place is up to date, even if one that it read is about to be made again.
            # Snakemake would run its job again if an input were missing, even one marked `ancient`. But a module
            # lacks bitbeat's profile, without which a shorter list would itself be a reason to run the job, too soon.
            return [ancient(placed(name)) for name in names if self.is_module or (self.output / name).exists()]

        return inputs

    def _refuse_to_touch(self) -> None:
        if self._workflow.touch:
            raise StudyError(
                "--touch is refused: it would pass old results off as those of the present study. bitbeat goes by "
                "digests and not by times, so run without it, and only what is out of date is done again."
            )

    def _delete_if_asked(self) -> None:
        """Do bitbeat's part of --delete-all-output, of which Snakemake tells a workflow nothing."""
        if not self._is_deleting and any(word.startswith("--delete-a") for word in sys.argv):
            from bitbeat.jobs.deletion import delete_all_output
            from bitbeat.jobs.profiles import parsed

            self._is_deleting = True
            demo = self._project.data if DEMO_JOB in self.job_list.jobs else None
            with explaining_write_errors(self.output):
                delete_all_output(self.output, demo, parsed(sys.argv[1:]).dryrun)

    def all_folders(self, wildcards: Any) -> list[str]:
        """Every job's folder, because Snakemake remakes a lost intermediate only if a target names it."""
        return list(self._whole_graph())

    def megabytes(self, wildcards: Any, attempt: int, rulename: str) -> int:
        folder = _folder(self._stages[rulename], wildcards)
        return self.job_list.jobs[folder].demand.megabytes_for(self._steps(folder)) * growth(attempt)

    def minutes(self, wildcards: Any, attempt: int, rulename: str) -> int:
        folder = _folder(self._stages[rulename], wildcards)
        return self.job_list.jobs[folder].demand.minutes_for(self._steps(folder)) * growth(attempt)

    def _steps(self, folder: str) -> Steps:
        """The steps of the series that a job works on."""
        stage, unit = stage_of(folder), unit_of(folder)
        shards = self.job_list.shards if unit == COHORT else [unit]
        return count_steps(self.output, [] if stage in READING_STAGES else shards, stage == "sensitivity")

    def on_start(self) -> None:
        Invocation.write(self.output)
        self._announce_plan()
        self._lift_default_rate_limit()

    def _announce_plan(self) -> None:
        if settings := self._workflow.execution_settings:  # there are none for --dag and the like
            # Our last job deletes the record of the invocation, and an importing workflow has jobs after that one.
            latency.announce(self.output, settings.latency_wait, (JOB_LIST, GRAPH) if self.is_module else PLAN_FILES)

    def _lift_default_rate_limit(self) -> None:
        """Under a limit, each finished job makes Snakemake look at all waiting jobs once more every second, for good.

        That cost grows as the cube of the shards: with 240 jobs of a second each, Snakemake already uses 11 s of CPU
        time and not 4. No flag turns the limit off, and its default holds nothing back.
        """
        scheduler = self._workflow.scheduler
        limiter = getattr(scheduler, "job_rate_limiter", None)
        if limiter and (limiter.max_jobs, limiter.timespan) == _DEFAULT_RATE:
            scheduler.job_rate_limiter = None

    def conclude(self) -> None:
        """In a module, which has no `onsuccess`: print the closing summary, and raise RunError if the run failed."""
        last = Summary.read(self.output)
        print(last.text(self.output))
        if last.failure:
            raise RunError(last.failure)

    def on_success(self) -> None:
        """Print the closing summary, unless `bitbeat run` started Snakemake and will do so."""
        if (self.output / LAST_JOB).exists():  # its files may be late, if it ran on another machine
            latency.holds_soon(lambda: finished_summary(self.output))
        if self._holds_lock and (last := finished_summary(self.output)):
            print(last.text(self.output))
            if last.failure:
                raise SystemExit(1)
