"""What went into two runs: inputs, settings, software and subjects."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from bitbeat.audit.cells import agree, same_table
from bitbeat.audit.diff.changes import Cells, Change, Run, Section, paired
from bitbeat.errors import counted
from bitbeat.jobs.folder import series_file

SERIES_CHANGED = "series changed"
_PLACES = ("data", "output")  # where files lie changes no result; the inputs are compared by content
_NAMED = ("sources", "variables", "analyses")  # the keys under which the user names things
_UNSET = "not set"


def inputs(old: Run, new: Run) -> Section:
    was, now = old.provenance.inputs, new.provenance.inputs
    if not (old.provenance.names_inputs and new.provenance.names_inputs):
        lost, gained = Counter(was.values()) - Counter(now.values()), Counter(now.values()) - Counter(was.values())
        changes = [Change("a file", _digest(one), "", "removed") for one in lost.elements()]
        changes += [Change("a file", "", _digest(one), "added") for one in gained.elements()]
        return Section.of("Inputs", changes, "A cohort-only zip does not name its inputs, so only digests are matched.")
    gone = defaultdict(list)
    for name in (name for name in was if name not in now):
        gone[was[name]].append(name)
    changes, renamed = [], 0
    for name, digest in now.items():
        if name in was and was[name] != digest:
            changes.append(Change(name, _digest(was[name]), _digest(digest), "changed"))
        elif name not in was and gone[digest]:
            changes.append(Change(name, gone[digest].pop(0), name, "renamed"))
            renamed += 1
        elif name not in was:
            changes.append(Change(name, "", _digest(digest), "added"))
    changes += [Change(name, _digest(digest), "", "removed") for digest, names in gone.items() for name in names]
    changes.sort(key=lambda change: change.kind == "renamed")
    return Section.of("Inputs", changes, "A renamed file has the same content as before." if renamed else "")


def _digest(digest: str) -> str:
    return f"SHA-256 {digest[:8]}"


def settings(old: Run, new: Run) -> Section:
    """Compare the settings with their defaults, so that a default that changed between versions shows too."""
    was, now = old.provenance, new.provenance
    given = (was.study, now.study)
    if was.resolved and now.resolved:
        return Section.of("Settings", _settings((was.resolved, now.resolved), given, ()))
    note = "One record does not hold the defaults, so only the settings in the study files are compared."
    return Section.of("Settings", _settings(given, given, ()), note)


def _settings(values: tuple[Any, Any], given: tuple[Any, Any], path: tuple[str, ...]) -> Iterator[Change]:
    """Yield the changes under the key `path`. `given` has the part of each value that its study file sets."""
    old, new = values
    if old == new or ".".join(path) in _PLACES:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key, one, other in paired(old, new):
            was, now = (part.get(key) if isinstance(part, dict) else None for part in given)
            yield from _settings((one, other), (was, now), (*path, key))
    elif len(path) == 2 and path[0] in _NAMED:
        yield Change(".".join(path), _value(given[0], ""), _value(given[1], ""), "added" if old is None else "removed")
    elif given != (None, None):
        shown = (
            _value(value if own is None else own) + (" (default)" if own is None and value is not None else "")
            for value, own in zip(values, given, strict=True)
        )
        yield Change(".".join(path), next(shown), next(shown))
    elif None not in values:  # a default that only one run has belongs to a key that the other did not know or use
        yield Change(".".join(path), _value(old), _value(new), "default changed")


def _value(value: Any, absent: str = _UNSET) -> str:
    """Write a setting much as a study file does."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_value(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    if value is None:
        return absent
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def software(old: Run, new: Run) -> Section:
    was, now = old.provenance, new.provenance
    changes = []
    if old.version != new.version:
        changes.append(Change("bitbeat", old.version, new.version))
    elif was.code != now.code and was.versions == now.versions:
        changes.append(Change("bitbeat's source code", _digest(was.code), _digest(now.code), "changed"))
    libraries = [
        Change(name, one or "", other or "", "" if one and other else "added" if other else "removed")
        for name, one, other in paired(was.versions, now.versions)
        if name != "bitbeat" and one != other
    ]
    changes += sorted(libraries, key=lambda change: change.kind)
    if was.platform and now.platform and was.platform != now.platform:
        changes.append(Change("platform", was.platform, now.platform))
    return Section.of("Software", changes)


def subjects(old: Run, new: Run) -> Section:
    """Who came, went or was excluded, and then whose series are not the same."""
    if not (old.has_subjects and new.has_subjects):
        return Section("Subjects", "not compared", [], "A cohort-only zip does not list its subjects.")
    counts: dict[str, list[tuple[Cells, Cells]]] = defaultdict(list)
    for (subject, *_), one, other in paired(*(run.rows("quality", "subject", "variable") for run in (old, new))):
        if one and other and not all(agree(key, one[key], other[key]) for key in ("steps", "observed", "ones")):
            counts[subject].append((one, other))
    standing, series, in_both = [], [], set()
    for (subject, _), one, other in paired(old.rows("subjects", "subject"), new.rows("subjects", "subject")):
        if change := _standing(subject, one, other):
            standing.append(change)
        elif counts[subject]:
            was, now = ("; ".join(map(_counted, rows)) for rows in zip(*counts[subject], strict=True))
            series.append(Change(subject, was, now, SERIES_CHANGED))
        elif _series_differ(old, new, series_file(subject)):
            series.append(Change(subject, "its series", "other values, with the same counts", SERIES_CHANGED))
        in_both |= {subject} if one and other else set()
    if old.has("sessions") and new.has("sessions"):
        sessions = paired(*(run.rows("sessions", "subject", "session_id") for run in (old, new)))
        changes = (_standing(f"{key[0]}, session {key[1]}", *rows) for key, *rows in sessions if key[0] in in_both)
        standing += filter(None, changes)
    return Section.of("Subjects", [*standing, *_stretches(old, new), *series])


def _stretches(old: Run, new: Run) -> Iterator[Change]:
    """The stretches that only one of the runs leaves out, in time from the session's origin."""
    key = ("subject", "session_id", "source", "start", "stop")
    for (subject, session, source, start, stop, _), one, other in paired(
        *(run.rows("excluded", *key) for run in (old, new))
    ):
        if not (one and other):
            place = ", ".join(filter(None, (subject, session and f"session {session}", source)))
            was, now = (f"left out: {row['reason']}" if row else "used" for row in (one, other))
            yield Change(f"{place}, from {start or 'the start'} to {stop or 'the end'}", was, now)


def _standing(name: str, old: Cells | None, new: Cells | None) -> Change | None:
    """The change in whether a subject or a session is there and is analysed, if there is one."""
    if old and new and old["status"] == new["status"]:
        return None
    was, now = (": ".join(filter(None, (row["status"], row["reason"]))) if row else "" for row in (old, new))
    return Change(name, was, now, f"now {new['status']}" if old and new else "added" if new else "removed")


def _counted(quality: Cells) -> str:
    steps = counted(int(quality["observed"]), "observed step")
    if not quality["ones"]:
        return f"{quality['variable']} has {steps}"
    return f"{quality['variable']} is 1 at {int(quality['ones']):,} of {steps}"


def _series_differ(old: Run, new: Run, name: str) -> bool:
    if name not in old.results or name not in new.results or old.results[name] == new.results[name]:
        return False
    return not same_table(old.folder / name, new.folder / name)
