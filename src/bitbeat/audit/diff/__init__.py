"""`bitbeat diff`: what differs between two runs, as lines for the terminal and as one page."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bitbeat.audit.archive import as_folder
from bitbeat.audit.diff import causes
from bitbeat.audit.diff.changes import Change, Run, Section
from bitbeat.audit.diff.results import results
from bitbeat.errors import StudyError, listing
from bitbeat.jobs.folder import write_whole
from bitbeat.report.methods.prose import joined
from bitbeat.report.rendering import render

_MARK = b"Made by bitbeat diff."  # in the footer of diff.html
_MOST, _MOST_DETAILS = 10, 3  # changes of one section on the terminal. It shows all of the cohort's findings.
_WIDTH = 110


def diff(old_path: Path, new_path: Path, page: Path) -> list[str]:
    """Compare two output folders or zips, write the `page`, and return the lines to print.

    Raises:
        StudyError: If either is no finished run, or the page would replace a file of another kind.
    """
    _refuse_to_replace(page)
    with as_folder(old_path) as old_folder, as_folder(new_path) as new_folder:
        old, new = Run.read(old_folder, str(old_path)), Run.read(new_folder, str(new_path))
        went_in = [compare(old, new) for compare in (causes.inputs, causes.settings, causes.software, causes.subjects)]
        came_out = results(old, new)
    headline = _headline(went_in, came_out)
    study = {"demo": old.provenance.simulated and new.provenance.simulated}
    text = render("diff.html", "", study=study, old=old, new=new, headline=headline, causes=went_in, results=came_out)
    try:
        write_whole(page, text.encode(errors="backslashreplace"))
    except OSError as error:
        raise StudyError(f"{page} cannot be written ({error.strerror}). Choose another file with --output.") from None
    runs = {"Old": old, "New": new}
    return [
        *(f"{side}: {run.label}, made {run.provenance.created} by bitbeat {run.version}" for side, run in runs.items()),
        headline,
        "",
        *(line for section in (*went_in, *came_out) for line in _lines(section)),
        "",
        f"Page: {page}",
    ]


def _refuse_to_replace(page: Path) -> None:
    with suppress(OSError):
        if page.exists() and not (page.is_file() and _MARK in page.read_bytes()):
            raise StudyError(f"{page} exists, and `bitbeat diff` did not write it. Choose another file with --output.")


def _headline(went_in: list[Section], came_out: list[Section]) -> str:
    """Say whether the results differ, and what could be the cause. Two runs cannot tell several causes apart."""
    *given, _ = went_in  # the subjects follow from the other three
    suspects = [f"the {section.title.lower()}" for section in given if section.changes]
    if not any(section.changes for section in (went_in[-1], *came_out)):
        return "The results are the same" + (f", although {joined(suspects)} changed." if suspects else ".")
    if not suspects:
        return "The results differ, although the inputs, settings and software do not. Try `bitbeat verify --rerun`."
    several = " If these are separate changes, try one at a time to learn which matters." if len(suspects) > 1 else ""
    return f"The results differ, and {joined(suspects)} changed.{several}"


def _lines(section: Section) -> Iterator[str]:
    yield f"{section.title}: {section.summary}."
    if section.note:
        yield f"  {section.note}"
    changes = [change for change in section.changes if change.kind != causes.SERIES_CHANGED]
    if section.is_detail:
        shown = [change for change in changes if change.is_grave][:_MOST_DETAILS]
    else:
        shown = changes if section.title == "Findings" else changes[:_MOST]
    for change in shown:
        yield from _change_lines(change)
    if shown and (rest := len(changes) - len(shown)):
        yield f"  And {rest:,} more on the page."
    if ids := [change.what for change in section.changes if change.kind == causes.SERIES_CHANGED]:
        yield f"  The series changed for {listing(ids)}."


def _change_lines(change: Change) -> list[str]:
    name = f"  {change.what} [{change.kind}]" if change.kind else f"  {change.what}"
    values = " -> ".join(filter(None, (change.old, change.new)))
    if len(name) + len(values) < _WIDTH:
        return [f"{name}: {values}" if values else name]
    return [name, *(f"    {side}: {value}" for side, value in (("old", change.old), ("new", change.new)) if value)]
