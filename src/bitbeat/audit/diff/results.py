"""What came out of two runs: findings, fits, coefficients, tests and the other tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from bitbeat.audit.cells import agree, same_table
from bitbeat.audit.diff.changes import Cells, Change, Run, Section, paired
from bitbeat.errors import listing
from bitbeat.formulas import n_contrasts

_QUESTIONS = {
    "effect": "effect of {term} on {response}",
    "persistence": "persistence of {response}",
    "modifier": "effect of {term} on the persistence of {response}",
    "link": "link from {term} to {response}",
    "association": "association of {term} and {response}",
    "share": "share of {response} by {term}",
    "onset": "onset of {response} by {term}",
    "duration": "duration of {response} by {term}",
}
_KINDS = ("verdict changed", "sign changed", "added", "removed", "changed", "moved")  # the gravest first
_TALLIED = {"verdict changed": "with another verdict", "sign changed": "with the other sign"}


@dataclass(frozen=True)
class _Table:
    """How the rows of one result table are matched, compared and worded."""

    name: str
    title: str
    key: tuple[str, ...]  # the columns that tell a fit's rows apart
    words: tuple[str, ...]  # the columns that must be equal
    numbers: tuple[str, ...]  # the columns that must agree within the tolerance of `cells`
    what: Callable[[Cells], str]
    value: Callable[[Cells, int], str]  # given the significant digits
    counts: Callable[[Cells], bool] = bool  # whether a row is compared at all


def _finding_name(row: Cells) -> str:
    name = _QUESTIONS.get(row["question"], "{question} of {response}").format_map(row)
    usual = ("", "lag1", "association", row["term"], *(row["term"] + end for end in (":lag1", ".lag1", "=1")))
    if row["question"] == "persistence" and row["term"]:
        return f"{name}, beyond the last step"
    return name if row["coefficient"] in usual else f"{name} ({row['coefficient']})"


def _finding_value(row: Cells, digits: int) -> str:
    verdict = row["verdict"] + (f" ({row['reason'].replace('_', ' ')})" if row["reason"] else "")
    is_product = row["scale"] == "odds_ratio" and n_contrasts(row["coefficient"]) == 2
    scale = "ratio of odds ratios" if is_product else row["scale"].replace("_", " ")
    scale += " within subjects" if row["basis"] == "within" else ""
    against = f"against {row['reference']}" if row["reference"] and not row["coefficient"].endswith("=1") else ""
    return _joined(verdict, f"{scale} {_estimate(row, digits)}" if row["estimate"] else "", against, _p(row, digits))


def _test_name(row: Cells) -> str:
    if row["test"] == "granger":
        return f"Granger test from {row['cause']} to {row['effect']}"
    series = " and ".join(filter(None, (row["cause"], row["effect"])))
    return f"{row['test']} test of {series}" if series else f"{row['test']} test"


def _estimate(row: Cells, digits: int) -> str:
    estimate, low, high = (_number(row[column], digits) for column in ("estimate", "ci_low", "ci_high"))
    return f"{estimate} ({low} to {high})" if row["ci_low"] or row["ci_high"] else estimate


def _p(row: Cells, digits: int) -> str:
    if row.get("p_adjusted"):
        return f"adjusted p = {_number(row['p_adjusted'], digits - 1)}"
    return f"p = {_number(row['p_value'], digits - 1)}" if row["p_value"] else ""


def _number(cell: str, digits: int) -> str:
    return f"{float(cell):#.{digits}g}".rstrip(".") if cell else "none"


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


_NUMBERS = ("estimate", "ci_low", "ci_high", "p_value")
_FINDINGS = _Table(
    "findings",
    "Findings",
    key=("question", "response", "term", "coefficient"),
    words=("verdict", "reason", "scale", "reference"),
    numbers=_NUMBERS,
    what=_finding_name,
    value=_finding_value,
)
_EVIDENCE = (
    _Table(
        "fits",
        "Fits",
        key=(),
        words=("status", "estimator", "order", "n", "subjects"),
        numbers=(),
        what=lambda row: "the fit",
        value=lambda row, _: _joined(
            row["status"].replace("_", " "),
            row["estimator"],
            f"order {row['order']}",
            f"{int(row['n']):,} steps" + ("" if row["subject"] else f" of {int(row['subjects']):,} subjects"),
        ),
    ),
    _Table(
        "coefficients",
        "Coefficients",
        key=("response", "term"),
        words=(),
        numbers=_NUMBERS,
        what=lambda row: f"{row['term']} for {row['response']}",
        value=lambda row, digits: _joined(_estimate(row, digits), _p(row, digits), f"{row['interval']} interval"),
    ),
    _Table(
        "tests",
        "Tests",
        key=("test", "cause", "effect"),
        words=("method",),
        numbers=("p_value", "p_adjusted"),
        what=_test_name,
        value=lambda row, digits: _joined(_p(row, digits) or "no p-value", row["method"].replace("_", " ")),
        counts=lambda row: row["primary"] == "true",
    ),
)


def results(old: Run, new: Run) -> list[Section]:
    """Compare the results: first those that the cohort's page opens with, and then each subject's own."""
    lacking = [run.label for run in (old, new) if not run.has(_FINDINGS.name)]
    tables = _EVIDENCE if lacking else (_FINDINGS, *_EVIDENCE)
    sections = []
    if lacking:
        note = (
            f"There is no table of findings in {' or '.join(lacking)}: bitbeat 0.1.0 gave no verdicts. "
            "The fits, coefficients and tests are compared instead."
        )
        sections.append(Section(_FINDINGS.title, "not compared", [], note))
    # A study of one subject has no cohort's fit, so that subject's results lead.
    has_cohort = any(
        not row["subject"] for run in (old, new) for row in run.rows("fits", "analysis", "subject").values()
    )
    for table in tables:
        is_detail = not lacking and table.name in ("coefficients", "tests")
        sections.append(_section(table, old, new, table.title, not has_cohort, is_detail))
    has_subjects = old.has_subjects and new.has_subjects
    if has_cohort and has_subjects:
        sections += [_section(table, old, new, f"Subjects' own {table.name}", True, True) for table in tables]
    if old.has_subjects == new.has_subjects:
        sections.append(_other_tables(old, new))
    return sections


def _section(table: _Table, old: Run, new: Run, title: str, of_subjects: bool, is_detail: bool) -> Section:
    def counts(row: Cells) -> bool:
        return bool(row["subject"]) == of_subjects and table.counts(row)

    pairs = list(paired(*(run.rows(table.name, "analysis", "subject", *table.key, where=counts) for run in (old, new))))
    changes = sorted(_changes(table, [rows for _, *rows in pairs]), key=lambda change: _KINDS.index(change.kind))
    tally = Counter(change.kind for change in changes) + Counter({"the same": len(pairs) - len(changes)})
    counts_said = [f"{count:,} {_TALLIED.get(kind, kind)}" for kind, count in tally.items()]
    if table is _FINDINGS and changes and not tally["verdict changed"]:
        counts_said.insert(0, "no verdict changed")
    return Section(title, ", ".join(counts_said) or "none in either run", changes, is_detail=is_detail)


def _changes(table: _Table, pairs: Sequence[Sequence[Cells | None]]) -> Iterator[Change]:
    for old, new in pairs:
        if not (row := new or old) or not (kind := _kind(table, old, new)):
            continue
        # As many digits as it takes to show the difference.
        for digits in range(3, 9):
            was, now = (table.value(one, digits) if one else "" for one in (old, new))
            if was != now:
                break
        whose = f", subject {row['subject']}" if row["subject"] else ""
        texts = [one.get("text", "") if one else "" for one in (old, new)]
        is_grave = kind in _KINDS[:2] or (not (old and new) and row.get("verdict") == "supported")
        yield Change(f"{row['analysis']}{whose}: {table.what(row)}", was, now, kind, texts[0], texts[1], is_grave)


def _kind(table: _Table, old: Cells | None, new: Cells | None) -> str:
    """Return one of `_KINDS`, or "" if the rows agree."""
    if not (old and new):
        return "added" if new else "removed"
    if old.get("verdict") != new.get("verdict"):
        return "verdict changed"
    if (
        new.get("verdict") == "supported"
        and _direction(old) * _direction(new) < 0
        and old["reference"] == new["reference"]
    ):
        return "sign changed"
    if any(old[column] != new[column] for column in table.words):
        return "changed"
    return "" if all(agree(column, old[column], new[column]) for column in table.numbers) else "moved"


def _direction(finding: Cells) -> float:
    """A number with the sign of a finding's effect, or 0 if it has no estimate."""
    no_effect = 1 if finding["scale"] in ("odds_ratio", "ratio") else 0
    return float(finding["estimate"] or no_effect) - no_effect


def _other_tables(old: Run, new: Run) -> Section:
    """Name every table that differs anywhere, so that no change goes unmentioned."""
    tables = [
        {name: digest for name, digest in run.results.items() if name.startswith("tables/")} for run in (old, new)
    ]
    changes = [
        Change(name, "", "", "changed" if was and now else "added" if now else "removed")
        for name, was, now in paired(*tables)
        if was != now and not (was and now and same_table(old.folder / name, new.folder / name))
    ]
    by_kind = defaultdict(list)
    for change in changes:
        by_kind[change.kind].append(change.what.removeprefix("tables/").removesuffix(".csv"))
    summary = ", ".join(f"{len(names)} {kind} ({listing(names, 4)})" for kind, names in by_kind.items())
    return Section("Tables", summary or "the same", changes, is_detail=True)
