import re
import subprocess
import sys
from html import unescape
from importlib.util import find_spec

import pandas as pd
import pytest
from studies import ROOT

from bitbeat.models.inference.monte_carlo import MonteCarloEstimate
from bitbeat.validation import __main__ as entry
from bitbeat.validation import page, plan
from bitbeat.validation.exhibits import Beside, CellComparison, Curve, Exhibit, Paper, Plot, Target, View
from bitbeat.validation.measured import exactly
from bitbeat.validation.parts import PartResults
from bitbeat.validation.plan import NUMBERS, PAGE, ValidationPlan
from bitbeat.validation.registry import PARTS
from bitbeat.validation.size import RunSize

CELLS = (
    CellComparison("a", "Mean", "-.50", MonteCarloEstimate(-0.512, 0.02, 100), 100, "Never shown."),
    CellComparison("a", "SD", "2.0", MonteCarloEstimate(1.0, 0.02, 100), 100, "A <misprint>."),
    CellComparison("b", "SD", ".179", exactly(0.17021)),
    CellComparison("c", "SD", "3.0", MonteCarloEstimate(2.0, 0.02, 100), recomputed=MonteCarloEstimate(2.01, 0.03, 50)),
)
PLOT = Plot("Power", "x", "y", (Curve("Simulated", (1, 10), (0.25, 0.75), (0.01, 0.02)),), log_x=True, log_y=True)
EXHIBIT = Exhibit(Paper.TAGORE, "Table 9", "Made up.", (View("All", CELLS), View("Some", CELLS[:1])), (PLOT,))
POWER = Beside("True", MonteCarloEstimate(80.0, 6.0, 40))
TARGETS = (
    Target("Size", "Made up.", "low", MonteCarloEstimate(5.0, 0.7, 1000), 3, 7, "%"),
    Target("Size", "Made up.", "high", MonteCarloEstimate(9.0, 0.9, 1000), None, 8, "%"),
    Target("Size", "Made up.", "other", MonteCarloEstimate(1.0, 0.1, 1000)),
    Target("Rates", "Made up.", "drift", MonteCarloEstimate(4.0, 2.0, 100), None, 15, "%", "", "False", (POWER,)),
)


def write_page(folder, size):
    planned = ValidationPlan(size)
    file = folder / planned.results("made.up")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(PartResults("made.up", (EXHIBIT,), TARGETS, 1.0).to_json())
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("MPLCONFIGDIR", "")  # so that it is put back
        entry.page(size, planned.mark, planned.results("made.up"))
    return planned


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_page(folder := tmp_path_factory.mktemp("output"), RunSize.DEFAULT)
    return folder


def test_the_page_shows_the_results_and_counts_their_verdicts(folder):
    html = (folder / PAGE).read_text(encoding="utf-8")
    text = " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())
    for expected in [
        "Targets: 2 of 3 met.",
        "1 of 4 agree with ours. Close: 0. Inconclusive: 0. Different for a known reason: 1; with ours confirmed",
        "by a second implementation: 1; with neither: 1.",
        "Table 9 All 1 0 0 1 1 1 ↳ Some 1 0 0 0 0 0",
        "low 5.00 ± 0.70 % 1,000 3 % to 7 % met high 9.00 ± 0.90 % 1,000 at most 8 % missed",
        "False 100 runs Target Outcome True 40 runs drift 4.0 ± 2.0 % at most 15 % met 80 ± 6 %",
        "−0.50 −0.51 ± 0.02 ≠ 1 2.0 1.00 ± 0.02",
        "≠ ? 0.179 0.1702",
        "≠ c 3.0 2.00 ± 0.02 2.01 ± 0.03",
        "≠ 1 A <misprint>.",
    ]:
        assert expected in text
    assert "Never shown" not in text
    assert not re.search(r"https?://|<script", html)


def test_the_table_holds_the_same_numbers(folder):
    table = pd.read_csv(folder / NUMBERS, dtype={"printed": str})
    assert table.ours.tolist() == [5, 9, 1, 4, 80, -0.512, 1, 0.17021, 2, -0.512, 0.25, 0.75]
    assert table.printed.dropna().tolist() == ["-.50", "2.0", ".179", "3.0", "-.50"]
    assert table[["recomputed", "recomputed_error"]].dropna().to_numpy().tolist() == [[2.01, 0.03]]
    assert table.verdict[:8].tolist() == [
        *("met", "missed", "no bound", "met", "no bound"),
        *("agrees", "differs, reason known", "differs, reason unknown"),
    ]
    assert table.view[2:5].tolist() == ["Measured", "False", "True"]
    assert table.reason.dropna().tolist() == ["A <misprint>."]


def test_a_page_of_another_size_or_code_is_never_taken_for_this_one(tmp_path, monkeypatch):
    default, full = write_page(tmp_path, RunSize.DEFAULT), write_page(tmp_path, RunSize.FULL)
    assert [(tmp_path / one.mark).exists() for one in (default, full)] == [False, True]
    assert (kept := tmp_path / default.results("made.up")).exists()
    monkeypatch.setattr(plan, "code_digest", lambda part: "edited")
    assert not any((tmp_path / name).exists() for name in (full.mark, full.results("made.up")))
    write_page(tmp_path, RunSize.FULL)
    assert not kept.exists()


def test_a_wrong_size_is_a_mistake(capsys):
    with pytest.raises(SystemExit, match="2"):
        ValidationPlan.of({"validation": "ful"})
    assert 'Did you mean "full"?' in capsys.readouterr().err


def test_every_part_has_a_module():
    assert len(set(PARTS)) == len(PARTS)
    assert all(find_spec(f"bitbeat.validation.{part.rpartition('.')[0]}") for part in PARTS)


@pytest.mark.slow
def test_the_rule_runs_each_part_and_nothing_of_the_demo(tmp_path):
    flags = ["validation", "--dry-run", "--directory", tmp_path, "--config", "validation=full"]
    done = subprocess.run([sys.executable, "-m", "snakemake", *flags], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    jobs = dict(re.findall(r"(?m)^(\w+) +(\d+)$", done.stdout + done.stderr))
    assert jobs == {"validation": "1", "validation_part": str(len(PARTS)), "total": str(len(PARTS) + 1)}


def test_two_values_never_share_a_cell():
    with pytest.raises(ValueError, match="twice"):
        page.TableGrid.of(View("", CELLS[:1] * 2))
