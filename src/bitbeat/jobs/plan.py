"""Which jobs a study has, and the settings of each. What each reads from which other is said in workflow/rules/."""

from collections import Counter
from collections.abc import Iterable, Sequence
from hashlib import sha256

from bitbeat.analyses import Analysis
from bitbeat.jobs import specs
from bitbeat.jobs.folder import RESOLVED, WORK, digest_of
from bitbeat.jobs.freshness import are_done, combined_digest
from bitbeat.jobs.graph import ANALYSIS_STAGES, COHORT, DEMO_JOB, LAST_JOB, STAGES, stage_of, unit_of
from bitbeat.jobs.invocation import portable_path
from bitbeat.jobs.job_list import JobList, PlannedJob
from bitbeat.jobs.occupant import refuse_second_study
from bitbeat.jobs.ownership import refuse_to_overwrite
from bitbeat.jobs.raw_files import RawFiles
from bitbeat.jobs.resources import READING_STAGES, Demand, model_demand, reading_demand, report_demand
from bitbeat.jobs.shards import is_small, split_into_shards
from bitbeat.jobs.software import code_digest
from bitbeat.series.opening import input_names
from bitbeat.study.exclusions import exclude_layout
from bitbeat.study.ids import slug
from bitbeat.study.loading import Project
from bitbeat.study.sensitivity import Variant
from bitbeat.study.spec import Inputs, Study
from bitbeat.study.subjects import find_cohort
from bitbeat.text.archives import name_on_disk


def plan_jobs(project: Project) -> JobList:
    """List the study's jobs. Until the demo's recordings exist, their simulation is the only job that is known."""
    _refuse_to_overwrite_study(project)
    refuse_second_study(project)
    first = _demo_jobs(project)
    if are_done(project.output, first):
        plan = Plan(project)
        plan.raw_files.remember_comparisons()
        return plan.job_list
    from bitbeat.demo.files import is_free

    if not is_free(project.data):
        raise project.mistake(
            "demo", f"{project.data} holds other files than the demo's. Move them, or remove this key."
        )
    refuse_to_overwrite(project.output, first)
    return JobList(first, shards=[], rivals=[])


def _planned(job: specs.Job, demand: Demand, covered: Sequence[str] = (), digests: Iterable[str] = ()) -> PlannedJob:
    content = job.as_json()
    return PlannedJob(combined_digest([content, *digests]), covered, demand, content.encode())


def _demo_jobs(project: Project) -> dict[str, PlannedJob]:
    job = specs.SimulateJob(code=code_digest("series"), folder=project.data, seed=project.study.seed)
    return {DEMO_JOB: _planned(job, Demand())} if project.study.demo else {}


def _folder_name(variant: Variant) -> str:
    return slug(f"{variant.setting} {variant.value}")


def _refuse_to_overwrite_study(project: Project) -> None:
    if project.file.resolve() == project.output / RESOLVED:
        raise project.mistake("output", "the run would overwrite this file. Choose another output folder.")


class Plan:
    """A study's subjects, shards and jobs. Making one writes nothing, and raises StudyError if the study cannot run.

    Args:
        project: The study, with the folders of its recordings and its output.
    """

    def __init__(self, project: Project) -> None:
        _refuse_to_overwrite_study(project)
        self.project, self.study = project, project.study
        self.cohort = find_cohort(project)
        self.shards = split_into_shards(self.cohort.subjects, self.study.shards)
        self.units = [*self.shards, COHORT] if len(self.cohort.subjects) > 1 else [*self.shards]
        self._find_files()
        self.jobs = _demo_jobs(project)  # by the folder that each fills; a job comes after its inputs
        self._add_series()
        for name, analysis in self.study.analyses.items():
            self._add_analysis(name, analysis)
        self._add_reports()
        rivals, small = [slug(name) for name in self.study.rivals], is_small(self.cohort.subjects, self.study.shards)
        self.job_list = JobList(self.jobs, list(self.shards), rivals, small)
        self._check()

    def _find_files(self) -> None:
        data = self.project.data
        names = input_names(self.study.inputs, data, {one.id: one.sessions for one in self.cohort.subjects})
        users = Counter(name for own in names.values() for name in own)
        self.raw_files = RawFiles(data, users, self.project.output)
        self._fingerprints = self.raw_files.fingerprints  # the ingest stage says what is wrong with a file without one
        self._files = {one: [name for name in own if name in self._fingerprints] for one, own in names.items()}
        self._sizes = {
            one: sum(self._fingerprints[name][0] / users[name] for name in own) for one, own in self._files.items()
        }

    def _add(self, folder: str, job: specs.Job, covered: Sequence[str] = (), digests: Iterable[str] = ()) -> None:
        """Add a job. It is out of date when its settings change, or when any of its rule's inputs does.

        Inputs from the `covered` stages are the exception: `digests` stand for all that matters of them.
        """
        self.jobs[folder] = _planned(job, self._demand(folder, job), covered, digests)

    def _demand(self, folder: str, job: specs.Job) -> Demand:
        stage, unit = stage_of(folder), unit_of(folder)
        members = [one.id for one in self.shards.get(unit, self.cohort.subjects)]
        if stage in READING_STAGES:
            files = {name: self._fingerprints[name][0] for one in members for name in self._files[one]}
            return reading_demand([self._sizes[one] for one in members], files)
        if isinstance(job, specs.AnalysisJob):
            variants = len(job.variants) if isinstance(job, specs.SensitivityJob) else 0
            return model_demand(stage, job.analysis, job.pooled, len(members), variants)
        return report_demand(len(members), len(self.study.analyses))

    def _add_series(self) -> None:
        study, code = self.study, code_digest("series")
        for shard, members in self.shards.items():
            values = {subject.id: subject.values for subject in members}
            self._add_reader(shard, study.inputs)
            job = specs.BinarizeJob(
                code=code, stepping=study.stepping, values=values, session_names=self.cohort.session_names
            )
            self._add(f"{WORK}/binarize/{shard}", job)
            varied = {}
            for variant in study.variants:
                other = study.under(variant)
                affected = [one for name, one in study.analyses.items() if variant in study.variants_of(name)]
                varied[_folder_name(variant)] = specs.VariedSeries(
                    tracks=self._add_reader(shard, other.inputs),
                    stepping=other.stepping,
                    kept=sorted({name for one in affected for _, name in one.references}),
                )
            if varied:
                self._add(f"{WORK}/vary/{shard}", specs.VaryJob(code=code, variants=varied, values=values))

    def _add_reader(self, shard: str, inputs: Inputs) -> str:
        """Return the folder of the job that reads a shard's files in this way, and add the job if it is new."""
        again = f"reread/{sha256(inputs.model_dump_json().encode()).hexdigest()[:8]}"
        folder, members = f"{WORK}/{'ingest' if inputs == self.study.inputs else again}/{shard}", self.shards[shard]
        if folder not in self.jobs:
            job = specs.IngestJob(
                code=code_digest("series"),
                folder=self.project.data,
                inputs=inputs,
                subjects={subject.id: subject.sessions for subject in members},
                files={name: self._fingerprints[name] for subject in members for name in self._files[subject.id]},
            )
            self._add(folder, job, ["simulate"])  # the files' fingerprints are among its settings
        return folder

    def _series_digest(self, analysis: Analysis, shard: str, study: Study) -> str:
        """A digest of what decides the analysis's series, so that another variable's threshold does not refit it."""
        stepping = study.stepping.bearing_on({name for _, name in analysis.references})
        values = {
            one.id: {
                session: {name: value for name, value in own.items() if name in stepping.variables}
                for session, own in one.values.items()
            }
            for one in self.shards[shard]
        }
        reader = self.jobs[self._add_reader(shard, study.inputs)]
        return combined_digest([specs.BinarizeJob(code=reader.digest, stepping=stepping, values=values).as_json()])

    def _add_analysis(self, name: str, analysis: Analysis) -> None:
        study = self.study
        clusters = {one.id: one.clusters[name] for one in self.cohort.subjects if analysis.cluster}
        variants = {_folder_name(one): (one.setting, one.value) for one in study.variants_of(name)}
        studies = [study, *map(study.under, study.variants_of(name))]
        series = {shard: [self._series_digest(analysis, shard, one) for one in studies] for shard in self.shards}
        seconds = study.step_length if study.vocabulary.in_seconds else None
        for unit in self.units:
            pooled, place = unit == COHORT, f"{slug(name)}/{unit}"
            shards = list(self.shards) if pooled else [unit]
            job = specs.AnalysisJob(
                code=code_digest("models"),
                name=name,
                analysis=analysis,
                pooled=pooled,
                seed=study.seed,
                step_seconds=seconds,
            )
            job = job.model_copy(update={"clusters": clusters}) if pooled and clusters else job
            applies = {"granger": analysis.has_granger, "calibrate": analysis.is_calibrated(pooled)}
            for stage in (stage for stage in ANALYSIS_STAGES if applies.get(stage, True)):
                self._add(f"{WORK}/{stage}/{place}", job, ["binarize"], [series[shard][0] for shard in shards])
            if variants:
                again = specs.SensitivityJob(**dict(job), variants=variants)
                digests = [one for shard in shards for one in series[shard]]
                self._add(f"{WORK}/sensitivity/{place}", again, ["binarize", "vary"], digests)

    def _add_reports(self) -> None:
        project, study, notes = self.project, self.study, list(self.cohort.notes)
        for unit in self.units if study.rivals else ():
            self._add(f"{WORK}/compare/{unit}", specs.Job(code=code_digest("models")))
        tables = specs.TablesJob(
            code=code_digest("report"),
            analyses=study.analyses,
            vocabulary=study.vocabulary,
            notes=notes,
            session_names=self.cohort.session_names,
        )
        self._add(f"{WORK}/tables/{COHORT}", tables)
        digests = {name: digest_of(project.data / name) for name in self._tables}
        # The run's id changes with anything that can change a page, so that all pages of one folder share it.
        run = combined_digest([study.model_dump_json(), *digests.values(), *(job.digest for job in self.jobs.values())])
        pages = specs.PageJob(code=code_digest("report"), run=run[:12], study=study, digests=digests)
        layout = exclude_layout(project)
        for shard, members in self.shards.items() if study.subject_pages != "none" else ():
            job = specs.SubjectPagesJob(**dict(pages), subjects=[one.id for one in members], exclude_layout=layout)
            self._add(f"{WORK}/report_subjects/{shard}", job)
        last = specs.CohortPageJob(
            **dict(pages),
            notes=notes,
            study_file={
                "path": portable_path(project.output, project.file.resolve()),
                "sha256": digest_of(project.file),
            },
            data=portable_path(project.output, project.data),
        )
        # It covers every job, so that `is_up_to_date` can tell without the rules whether anything has changed.
        self._add(LAST_JOB, last, STAGES, [f"{folder} {job.digest}" for folder, job in self.jobs.items()])

    @property
    def _tables(self) -> list[str]:
        """The files that hold the cohort's own tables. For a member of a zip, that is the zip."""
        return [name_on_disk(self.project.data, name) for name in self.study.tables]

    def _check(self) -> None:
        """Look for mistakes that only the data can show, unless finished jobs show that these checks were passed."""
        project, subjects = self.project, self.cohort.subjects
        readers, analyses = (
            {folder: job for folder, job in self.jobs.items() if stage_of(folder) == stage}
            for stage in ("ingest", ANALYSIS_STAGES[0])
        )
        is_read = are_done(project.output, readers)
        if not (is_read and are_done(project.output, analyses)):
            from bitbeat.jobs.preflight import check_recordings, check_series

            if not is_read:
                check_recordings(project, subjects)
            check_series(project, subjects, [project.output / folder for folder in readers] if is_read else [])
        inputs = [project.data / name for name in [*self._fingerprints, *self._tables]]
        refuse_to_overwrite(project.output, self.jobs, [one.id for one in subjects], self.study.analyses, inputs)
