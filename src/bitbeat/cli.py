"""The `bitbeat` command."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bitbeat.errors import printable, stopping_at_mistakes
from bitbeat.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        from bitbeat.jobs.commit import described, of_package

        print(f"bitbeat {described(__version__, of_package(Path(__file__).parent))}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """From respiration and ECG recordings to binary time series models and reports."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal may not be able to show every id


@app.command()
def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    flags: Annotated[list[str] | None, typer.Argument(metavar="[-- FLAGS]", help="Passed on to Snakemake.")] = None,
    output: Annotated[Path | None, typer.Option(metavar="DIR", help="Replaces the study's `output`.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Replaces the study's `data`.")] = None,
    cores: Annotated[int | None, typer.Option(metavar="N", min=1, help="Jobs at once. [default: all cores]")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own output.")] = False,
) -> None:
    """Run a study, or bring its results up to date.

    The exit status is 2 for a mistake in the study file, and 1 for a run that failed.
    """
    from bitbeat.jobs.launch import run_study
    from bitbeat.study.loading import load_project

    with stopping_at_mistakes():
        raise typer.Exit(run_study(load_project(study, output, data), cores, flags or (), verbose))


@app.command()
def check(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Replaces the study's `data`.")] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Read every subject, however long it takes.")] = False,
) -> None:
    """Show what a run would read, and what is wrong. Nothing is written.

    The exit status is that of a run: 2 for a mistake in the study file, and 1 if the run would fail.
    """
    from bitbeat.inspection.check import check_study
    from bitbeat.study.loading import load_project

    with stopping_at_mistakes():
        text, would_fail = check_study(load_project(study, data=data), everyone)
    print(text)
    raise typer.Exit(int(would_fail))


@app.command()
def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier run's output folder, or its zip.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later run's output folder, or its zip.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("diff.html"),
) -> None:
    """Say what differs between two runs: inputs, settings, software, subjects and findings.

    The exit status is 0 whether or not they differ, and 2 if they cannot be compared.
    """
    from bitbeat.audit.diff import diff

    with stopping_at_mistakes():
        print(*map(printable, diff(old, new, output)), sep="\n")


@app.command()
def pack(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's output folder.")],
    sign: Annotated[Path | None, typer.Option(metavar="KEY", help="Sign with this private SSH key.")] = None,
    cohort_only: Annotated[bool, typer.Option("--cohort-only", help="Leave out all about single subjects.")] = False,
) -> None:
    """Write DIR.zip to hand over, and say what it reveals about people.

    The zip is an RO-Crate of the results. It has no recordings, work files or paths of this machine.
    """
    from bitbeat.audit.pack import pack

    with stopping_at_mistakes():
        print(*map(printable, pack(folder, sign, cohort_only)), sep="\n")


@app.command()
def verify(
    path: Annotated[Path, typer.Argument(metavar="DIR_OR_ZIP", help="A run's output folder, or its zip.")],
    signers: Annotated[Path | None, typer.Option(metavar="FILE", help="Require a signature by a key in it.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the inputs are, if they have moved.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Also recompute every CSV file, and compare.")] = False,
    cores: Annotated[int | None, typer.Option(metavar="N", min=1, help="For --rerun. [default: all cores]")] = None,
) -> None:
    """Say whether inputs and results still match the run's record, and who signed them. Nothing is changed.

    The exit status is 0 if all match, 1 if anything differs or cannot be checked, and 2 if there is no run to check.
    A zip holds no inputs, so they are checked only if you give --data.
    """
    from bitbeat.audit.verify import verify

    differs = False
    with stopping_at_mistakes():
        for finding in verify(path, data, rerun, cores, signers):
            print(printable(finding.text), flush=True)
            differs |= finding.differs
    raise typer.Exit(int(differs))


@app.command()
def init(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A folder of recordings, or one recording.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path("study.yaml"),
    sampling_rate: Annotated[
        float | None, typer.Option(metavar="HZ", min=1e-6, max=1e6, help="For tables that have no time column.")
    ] = None,
) -> None:
    """Look at recordings, and write a commented study file that runs on them. It never replaces a file."""
    from bitbeat.inspection.init import write_study

    with stopping_at_mistakes():
        print(write_study(path, output, sampling_rate))


def _option(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words)


@app.command(short_help="Precision, power and sample size, before any data exist.")
def plan(
    context: typer.Context,
    after_0: Annotated[float | None, _option("P", "The chance of a 1 after a 0.")] = None,
    after_1: Annotated[float | None, _option("P", "The chance of a 1 after a 1.")] = None,
    group_after_0: Annotated[float | None, _option("P", "In a second group, the chance after a 0.")] = None,
    group_after_1: Annotated[float | None, _option("P", "There, after a 1. [default: the lag is the same]")] = None,
    intercept: Annotated[float | None, _option("B", "With --lag, in place of the two chances.")] = None,
    lag: Annotated[list[float] | None, _option("B", "The coefficient lag1. Repeat it for up to lag4.")] = None,
    group: Annotated[float | None, _option("B", "What a second group adds to the intercept.")] = None,
    group_lag: Annotated[list[float] | None, _option("B", "What it adds to a lag. Once for each lag.")] = None,
    link: Annotated[str | None, _option("NAME", "logit, probit or cloglog. [default: logit]")] = None,
    group_share: Annotated[float | None, _option("P", "The second group's share of subjects. [default: 0.5]")] = None,
    cause: Annotated[float | None, _option("B", "A Granger link: what a 1 in a second series adds next step.")] = None,
    cause_after_0: Annotated[float | None, _option("P", "That series' own chances. [default: as the first's]")] = None,
    cause_after_1: Annotated[float | None, _option("P", "The same, after a 1.")] = None,
    subject_sd: Annotated[float | None, _option("SD", "How far subjects' intercepts differ. [default: 0]")] = None,
    subject_lag_sd: Annotated[float | None, _option("SD", "How far they differ in lag1. [default: 0]")] = None,
    subject_cause_sd: Annotated[float | None, _option("SD", "How far they differ in the link. [default: 0]")] = None,
    missing: Annotated[float | None, _option("P", "The share of steps that are missing. [default: 0]")] = None,
    subjects: Annotated[int | None, _option("N", "The number of subjects, in both groups together.")] = None,
    steps: Annotated[int | None, _option("N", "The length of each subject's series.")] = None,
    power: Annotated[float | None, _option("P", "A target: the chance of a supported finding.")] = None,
    half_width: Annotated[float | None, _option("B", "A target: half the width of its 95% interval.")] = None,
    term: Annotated[str | None, _option("NAME", "What to plan for. [default: group, cause.lag1 or lag1]")] = None,
    alpha: Annotated[float | None, _option("P", "The level of the two-sided tests. [default: 0.05]")] = None,
    replicates: Annotated[int | None, _option("N", "Studies to simulate; 0 for none. [default: up to 2000]")] = None,
    seed: Annotated[int | None, _option("N", "The seed of the simulation. [default: 1]")] = None,
) -> None:
    """How many subjects, for how long? It needs only your guesses, and writes nothing.

    A subject's series is a 0 or a 1 at each step, such as whether breathing was fast in each hour. Guess the chance
    of a 1 after a 0, and after a 1. Then give --subjects and --steps to see precision and power, or give one of them
    and a target (--power or --half-width) to find the other.

    \b
    Fast breathing starts in 5% of calm hours, and goes on in 57% of fast ones.
    How well would 30 subjects of 24 hours show that?
      bitbeat plan --after-0 0.05 --after-1 0.57 --subjects 30 --steps 24

    \b
    Under stress it may start in 10%, and subjects differ. How many are needed?
      bitbeat plan --after-0 0.05 --after-1 0.57 --group-after-0 0.1 \\
        --subject-sd 1 --steps 24 --power 0.8

    P is between 0 and 1. B and SD are on the scale of the link: log odds, by default.
    """
    given = {key: value for key, value in context.params.items() if value not in (None, (), [])}
    if not given:
        print(context.get_help())
        return
    from bitbeat.planning.answer import answer
    from bitbeat.planning.settings import parse_request
    from bitbeat.planning.text import plan_text

    with stopping_at_mistakes():
        print(plan_text(answer(parse_request(given))))
