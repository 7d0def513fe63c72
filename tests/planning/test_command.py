"""`bitbeat plan`, as its user meets it."""

import re

import pytest
from studies import ROOT
from typer.testing import CliRunner

from bitbeat.cli import app
from bitbeat.planning.settings import PlanRequest, option, parse_request

TRUTH = "--intercept -2.93 --lag 3.23"
SIZE = "--subjects 10 --steps 24"


def plan(options, status=0):
    result = CliRunner().invoke(app, ["plan", *options.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    assert status or max(map(len, result.output.splitlines())) <= 100
    assert status or not re.search(r"\b(nan|inf)\b", result.output)
    return " ".join(result.output.split())


def test_alone_it_explains_itself_and_its_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"bitbeat plan((?: --\S+ [\d.]+| \\)+)", plan(""))
    assert len(examples) == 2
    for example in examples:
        assert "By formula" in plan(example.replace("\\", "") + " --replicates 0")
    assert not list(tmp_path.iterdir())


def test_the_help_has_every_option_and_the_page_has_the_real_output():
    assert all(f"{option(key)} " in plan("--help") for key in PlanRequest.model_fields)
    page = (ROOT / "docs/planning.md").read_text(encoding="utf-8")
    options, output = re.search(r"(?s)\$ bitbeat plan (.*?)\n(.*?)```", page).groups()
    assert plan(options).startswith(" ".join(output.split()))


def test_chances_become_the_coefficients_that_give_them():
    chances = {"after_0": 0.05, "after_1": 0.6, "group_after_0": 0.1, "group_after_1": 0.5}
    scenario = parse_request(chances | {"link": "probit", "subjects": 2, "steps": 9}).scenario()
    assert scenario.terms == ["Intercept", "group", "lag1", "group:lag1"]
    assert scenario.success.ravel() == pytest.approx(list(chances.values()))


def test_with_rare_events_it_gives_the_size_that_simulation_needs():
    text = plan(f"{TRUTH} --subjects 1 --power 0.8")
    steps = int(re.match(r"You need 1 subject of (\d+) steps", text)[1])
    assert "too hopeful here. It asks for only 1 subject of 48 steps" in text
    again = plan(f"{TRUTH} --subjects 1 --steps {steps} --seed 2 --replicates 10000")
    assert 79 < float(re.search(r"is ([\d.]+)% by simulation", again)[1]) < 85


def test_the_size_for_a_link_allows_for_its_checks():
    text = plan("--intercept -1.5 --lag 1.5 --cause 0.8 --steps 60 --power 0.8 --replicates 100")
    needed, by_formula = (int(re.search(rf"{words} (\d+) subjects", text)[1]) for words in ("need", "asks for only"))
    assert needed > by_formula
    assert 60 < int(re.search(r"checks of a link, which (\d+)% of", text)[1]) < 100


def test_the_seed_decides_the_simulation():
    first, again, other = (plan(f"{TRUTH} {SIZE} --replicates 100 --seed {seed}") for seed in (0, 0, 1))
    assert first == again != other.replace("seed 1", "seed 0")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--after-0 0.2 --after-1 0.2 --steps 24 --power 0.8", "makes lag1 0, so there is nothing to detect"),
        (f"{TRUTH} --group 0.5 --subject-sd 1 --subjects 30 --power 0.8", "More steps cannot make up"),
        (f"{TRUTH} --group 3 --subject-sd 1 --subjects 3 --power 0.8", "takes at least 4 subjects"),
        ("--intercept -1 --lag 0.3 --subject-lag-sd 1 --subjects 8 --power 0.8", "More steps cannot make up"),
        (f"{TRUTH} --group 1 --missing 0.1 --steps 24 --power 0.96", "gaps at random pass in only 95%"),
        (f"{TRUTH} --lag 1 --lag 0 --term lag2 {SIZE} --replicates 0", "one finding on lag2, lag3 together"),
        (f"{TRUTH} --cause 1 {SIZE} --replicates 0", "leaves out the checks of a link"),
        (f"{TRUTH} --subject-sd 1 --steps 4 --power 0.8", "needs at least 9 steps"),
        (f"{TRUTH} --group 1e-6 --steps 2 --power 0.8", "even 1,000,000 subjects do not"),
        (f"{TRUTH} --group 1 --subjects 3 --steps 24 --replicates 100", "no figure for group can be trusted"),
        (f"{TRUTH} --group 0 {SIZE} --replicates 100", "chance of a false finding"),
        (f"{TRUTH} --cause 1 --steps 5 --power 0.8", "needs at least 9 steps"),
        (f"{TRUTH} --cause 0 {SIZE} --replicates 100", "false finding for cause.lag1"),
        (f"{TRUTH} --subjects 1 --steps 2", "would have no ordinary estimate"),
        (f"{TRUTH} --subjects 1000000 --steps 1000000", "Nothing was simulated"),
        (f"{TRUTH} --subject-sd 1 --subjects 113 --steps 24 --replicates 200", "More steps lessen that bias"),
    ],
)
def test_it_says_what_cannot_be_had(options, words):
    assert words in plan(options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (SIZE, "Give your guess"),
        (f"--after-0 0 --after-1 0.5 {SIZE}", "--after-0: 0.0 is out of range"),
        (f"--after-0 0.1 --after-1 57 {SIZE}", "such as 0.05 for 5%"),
        (f"--after-0 0.1 {SIZE}", "--after-0: it needs --after-1"),
        (f"--intercept nan --lag 1 {SIZE}", "--intercept: it should be a finite number"),
        (f"--intercept -20 --lag 1 {SIZE}", "rarer than one in a million"),
        (f"{TRUTH} --after-1 0.5 {SIZE}", "--after-1: it conflicts with --intercept"),
        (f"{TRUTH} --lag 1 --group-lag 1 {SIZE}", "--group-lag: give it once for each lag"),
        (f"{TRUTH} --group-share 0.3 {SIZE}", "--group-share: there is no second group"),
        (f"{TRUTH} --subject-cause-sd 0.3 {SIZE}", "--subject-cause-sd: it needs --cause"),
        (f"{TRUTH} --subject-lag-sd 1 --subjects 1 --steps 24", "--subject-lag-sd: one subject has no others"),
        (f"{TRUTH} --subject-lag-sd -1 {SIZE}", "--subject-lag-sd: -1.0 is out of range"),
        (f"{TRUTH} --cause 1 --group 1 {SIZE}", "--cause: it needs one group"),
        (f"{TRUTH} --cause 1 --term Intercept {SIZE}", "It has: lag1, cause.lag1"),
        (f"{TRUTH} --link logti {SIZE}", 'Did you mean "logit"?'),
        (f"{TRUTH} --term lag2 {SIZE}", "It has: Intercept, lag1"),
        (f"{TRUTH} --steps 24", "Give both --subjects and --steps"),
        (f"{TRUTH} {SIZE} --power 0.8", "--power: give just one of"),
        (f"{TRUTH} --steps 24 --power 80", "such as 0.8 for 80%"),
        (f"{TRUTH} --subjects 0 --steps 24", "--subjects: 0 is out of range"),
        (f"{TRUTH} --subjects 1000000 --steps 1000 --replicates 100", "--replicates: 100 studies"),
    ],
)
def test_a_mistake_names_the_option_and_the_remedy(options, words):
    assert words in plan(options, status=2)
