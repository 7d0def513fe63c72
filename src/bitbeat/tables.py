"""The result tables: one class for each, one field for each column.

Models return these rows, stages store them, and reports show them. docs/results.md describes them.
A number that does not exist is NaN here and an empty cell on disk.
"""

from dataclasses import dataclass, replace
from math import inf, log, nan
from typing import Any, ClassVar, Literal, Self

# Raised when a stored table or provenance.json changes in a way that an older reader would misread.
FORMAT = 1
DICTIONARY = ("dictionary.html", "dictionary.csv")  # the files that explain the columns
LEVEL = 0.05  # the significance level of every test, and one minus the confidence level of every interval
NORMAL_CRITICAL = 1.959963984540054  # the standard normal's quantile at 1 - LEVEL / 2
WIDEST_LOG_RATIO = 9.0  # past this, an odds ratio has too many digits to read, and its logarithm is given
# Each has a column `se_…` of the coefficients.
COVARIANCES = ("exact", "empirical", "asymptotic", "adjusted", "robust", "cr2")

MOST_COMPARED = 6  # levels of a condition or a group, for them to be compared

SESSION_SEPARATOR = "/"  # between the values of a session's names in its id

Status = Literal["ok", "separated", "not_estimable", "not_converged"]
Question = Literal["effect", "persistence", "modifier", "link", "association", "share", "onset", "duration"]
Verdict = Literal["supported", "fragile", "open"]
Reason = Literal[
    "",
    "few_subjects",
    "subjects_differ",
    "pooling",
    "few_stretches",
    "shifts",
    "threshold",
    "rhythm",
    "shared_state",
    "gaps",
    "order",
    "lots",
    "levels",
    "weighting",
    "own_quantile",
]


@dataclass(frozen=True, kw_only=True)
class Row:
    """One row of the result table that `table` names."""

    table: ClassVar[str]


@dataclass(frozen=True, kw_only=True)
class SubjectRow(Row):
    table = "subjects"
    subject: str
    status: Literal["included", "excluded"]
    reason: str = ""
    steps: int | None = None
    origin: str = ""
    beats_channel: str = ""
    beats_waveform: str = ""


@dataclass(frozen=True, kw_only=True)
class SessionRow(Row):
    """Its file has a further column for each of the sessions' names."""

    table = "sessions"
    subject: str
    session_id: str
    status: Literal["included", "excluded"]
    reason: str = ""
    steps: int | None = None
    origin: str = ""


@dataclass(frozen=True, kw_only=True)
class QualityRow(Row):
    table = "quality"
    subject: str
    variable: str
    channel: str
    file: str = ""
    events: int | None = None
    steps: int
    observed: int
    ones: int | None = None
    threshold: float = nan
    waveform: str = ""
    masked: float = nan
    intervals: int | None = None
    intervals_left_out: int | None = None


@dataclass(frozen=True, kw_only=True)
class MaskedRow(Row):
    table = "masked"
    subject: str
    channel: str
    start: float
    stop: float
    reason: str
    session_id: str = ""


@dataclass(frozen=True, kw_only=True)
class MaskedTime(Row):
    """How much of a subject's channel is masked at one level of a condition. Stored, but in no published table."""

    table = "masked_times"
    subject: str
    channel: str
    variable: str
    level: str
    steps: int
    masked: float  # the sum of the steps' masked shares


@dataclass(frozen=True, kw_only=True)
class MaskingRow(Row):
    table = "masking"
    channel: str
    variable: str
    level: str
    reference: str
    basis: Literal["within", "between"]
    subjects: int
    at_level: float
    at_reference: float
    estimate: float
    ci_low: float
    ci_high: float
    p_value: float
    p_adjusted: float = nan

    @property
    def differs(self) -> bool:
        return self.p_adjusted < LEVEL


@dataclass(frozen=True, kw_only=True)
class ExcludedRow(Row):
    table = "excluded"
    subject: str
    session_id: str = ""
    source: str = ""
    start: float = nan
    stop: float = nan
    reason: str
    row: str


@dataclass(frozen=True, kw_only=True)
class AnalysisRow(Row):
    """A row that belongs to one analysis of one subject, or of the cohort if `subject` is empty."""

    analysis: str = ""
    subject: str = ""


@dataclass(frozen=True, kw_only=True)
class NoteRow(AnalysisRow):
    table = "notes"
    level: Literal["warning", "info"] = "warning"
    note: str
    bears_on: Literal["", "findings", "persistence", "tables"] = ""
    variable: str = ""


@dataclass(frozen=True, kw_only=True)
class OrderRow(AnalysisRow):
    table = "orders"
    order: int
    n: int
    loglik: float
    aic: float
    bic: float
    selected: bool = False
    parameters: int | None
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class FitRow(AnalysisRow):
    table = "fits"
    status: Status
    reason: str = ""
    estimator: str = ""
    order: int
    n: int
    loglik: float = nan
    subjects: int
    parameters: int | None = None
    aic: float = nan


@dataclass(frozen=True, kw_only=True)
class CoefficientRow(AnalysisRow):
    table = "coefficients"
    response: str
    term: str
    estimate: float
    se: float = nan
    se_exact: float = nan
    se_empirical: float = nan
    se_robust: float = nan
    se_asymptotic: float = nan
    interval: str
    ci_low: float = nan
    ci_high: float = nan
    p_value: float = nan
    se_cr2: float = nan
    df_cr2: float = nan
    se_adjusted: float = nan
    replicates: int | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether the study file gave the value, so that it was not estimated."""
        return self.interval == "fixed"

    def standard_error(self, covariance: str) -> float:
        """Return the standard error by one of `COVARIANCES`, or NaN if the fit has no such covariance."""
        return float(getattr(self, f"se_{covariance}"))

    def wald_limits(self, covariance: str) -> tuple[float, float]:
        """Return the Wald limits by one of `COVARIANCES`. The table stores only the limits in use."""
        critical = NORMAL_CRITICAL
        if covariance == "cr2":
            from scipy.special import stdtrit  # here, since checking a study file loads no numerical library

            critical = float(stdtrit(self.df_cr2, 1 - LEVEL / 2))
        half_width = critical * self.standard_error(covariance)
        return self.estimate - half_width, self.estimate + half_width


@dataclass(frozen=True, kw_only=True)
class EffectRow(AnalysisRow):
    table = "effects"
    response: str
    estimate: float
    se: float
    n: int
    varies: bool


@dataclass(frozen=True, kw_only=True)
class AlternativeRow(AnalysisRow):
    table = "alternatives"
    estimator: str
    term: str
    estimate: float
    se: float


@dataclass(frozen=True, kw_only=True)
class SelectionRow(AnalysisRow):
    table = "selections"
    place: int
    term: str
    misfit: float
    statistic: float
    kept: bool


@dataclass(frozen=True, kw_only=True)
class QuantityRow(AnalysisRow):
    table = "quantities"
    quantity: str
    given: str = ""
    estimate: float
    ci_low: float = nan
    ci_high: float = nan


@dataclass(frozen=True, kw_only=True)
class DependenceRow(AnalysisRow):
    table = "dependence"
    lag: int
    n: int
    correlation: float
    observed: float
    odds_ratio: float = nan
    odds_ratio_min: float = nan
    odds_ratio_max: float = nan
    bound: float = nan
    efficiency: float = nan


@dataclass(frozen=True, kw_only=True)
class TransitionRow(AnalysisRow):
    table = "transitions"
    response: str
    lag: int
    previous: int
    current: int
    n: int
    share: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class FunctionalRow(AnalysisRow):
    table = "functionals"
    given: str
    quantity: Literal["probability", "odds"]
    information: str
    estimate: float
    ci_low: float
    ci_high: float
    n: int
    held: str


@dataclass(frozen=True, kw_only=True)
class HypothesisRow(AnalysisRow):
    table = "tests"
    test: str
    method: str
    cause: str = ""
    effect: str = ""
    statistic: float = nan
    df: int | None = None
    p_value: float = nan
    p_adjusted: float = nan
    primary: bool = False
    order: int
    reason: str = ""
    null: str = ""
    replicates: int | None = None
    mc_error: float = nan

    @property
    def rejects(self) -> bool:
        """Whether the test rejects at `LEVEL`, after adjustment for multiple tests. False without a p-value."""
        return self.p_adjusted < LEVEL


@dataclass(frozen=True, kw_only=True)
class FindingRow(AnalysisRow):
    table = "findings"
    response: str
    question: Question
    term: str = ""
    verdict: Verdict
    basis: Literal["own", "pooled", "between", "within"]
    reason: Reason = ""
    estimate: float = nan
    ci_low: float = nan
    ci_high: float = nan
    scale: Literal["odds_ratio", "coefficient", "difference", "ratio"] = "coefficient"
    p_value: float = nan
    text: str = ""
    coefficient: str = ""
    lags: int = 1
    tests: int = 1
    fitted: float = nan
    p_fitted: float = nan
    survived: str = ""
    period: float = nan
    subjects_up: int | None = None
    subjects_down: int | None = None
    subject_sd: float = nan
    reference: str = ""
    at_level: float = nan
    at_reference: float = nan

    @property
    def key(self) -> tuple[str, str, str]:
        """What tells a fit's findings apart, and is the same in its fits at other settings."""
        return self.question, self.response, self.term if self.question == "association" else self.coefficient

    def on_link_scale(self) -> Self:
        """Return the finding with logarithms in place of ratios, as in the table of coefficients."""
        if self.scale not in ("odds_ratio", "ratio"):
            return self
        ratios = {name: getattr(self, name) for name in ("estimate", "ci_low", "ci_high", "fitted")}
        logs: dict[str, Any] = {name: -inf if value == 0 else log(value) for name, value in ratios.items()}
        return replace(self, scale="coefficient", **logs)


@dataclass(frozen=True, kw_only=True)
class FitTerms(AnalysisRow):
    """What the wording of a fit's findings needs to know of it. Stored like a row, but in no published table."""

    table = "terms"
    terms: tuple[str, ...]  # of the equations, without those that the analysis fixes
    variables: tuple[str, ...]  # with `levels`, a pair for each value of each discrete covariate
    levels: tuple[str, ...]
    traits: tuple[str, ...] = ()  # the covariates that never change within a subject


@dataclass(frozen=True, kw_only=True)
class EpisodeRow(AnalysisRow):
    table = "episodes"
    response: str
    given: str
    quantity: Literal["share", "onset", "continuation", "mean_length"]
    estimate: float = nan
    ci_low: float = nan
    ci_high: float = nan
    n: int


@dataclass(frozen=True, kw_only=True)
class SubjectShares(AnalysisRow):
    """Each subject's share of 1s at each level of a covariate, for a figure. Stored, but in no published table."""

    table = "subject_shares"
    response: str
    variable: str  # empty if the one level is all steps
    levels: tuple[str, ...]  # as in `EpisodeRow.given`
    shares: tuple[float, ...]  # subject by subject, with NaN at a level that one lacks


@dataclass(frozen=True, kw_only=True)
class PlaceboRow(AnalysisRow):
    table = "placebos"
    response: str
    question: Question
    term: str
    coefficient: str
    placebo: Literal["lots", "swaps"]
    replicates: int
    subjects: int
    observed: float
    low: float
    high: float
    p_value: float
    found: float
    mc_error: float
    found_by_model: float


@dataclass(frozen=True, kw_only=True)
class PlaceboDraws(AnalysisRow):
    """The statistic of each placebo behind a `PlaceboRow`, for its figure. Stored, but in no published table."""

    table = "placebo_draws"
    response: str
    coefficient: str
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class CalibrationRow(AnalysisRow):
    table = "calibration"
    quantity: Literal["coverage", "bias", "separated", "not_estimable"]
    response: str = ""
    term: str = ""
    interval: str = ""
    estimate: float
    mc_error: float
    replicates: int
    primary: bool = False


@dataclass(frozen=True, kw_only=True)
class CheckRow(AnalysisRow):
    table = "checks"
    response: str
    check: str
    observed: float
    expected: float
    low: float
    high: float
    p_value: float
    mc_error: float
    replicates: int
    failed: bool


@dataclass(frozen=True, kw_only=True)
class ForecastRow(AnalysisRow):
    table = "forecasts"
    fit: Literal["subject", "cohort"]
    response: str
    origin: int
    horizon: int
    probability: float
    ci_low: float
    ci_high: float
    covariates: str
    marginal: float = nan
    count: int
    session_id: str = ""


@dataclass(frozen=True, kw_only=True)
class BacktestRow(AnalysisRow):
    table = "backtests"
    fit: Literal["subject", "cohort"]
    response: str
    forecaster: str
    horizon: int
    n: int
    brier: float
    log_loss: float
    mean_forecast: float
    observed: float


@dataclass(frozen=True, kw_only=True)
class ReliabilityRow(AnalysisRow):
    table = "reliability"
    fit: Literal["subject", "cohort"]
    response: str
    bin_low: float
    bin_high: float
    n: int
    mean_forecast: float
    observed: float


@dataclass(frozen=True, kw_only=True)
class ComparisonRow(AnalysisRow):
    table = "comparisons"
    response: str
    rank: int | None = None
    n: int
    log_loss: float = nan
    brier: float = nan
    behind: float = nan
    behind_se: float = nan
    aic: float = nan
    aic_group: int | None = None
    aic_rank: int | None = None
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class SensitivityRow(AnalysisRow):
    table = "sensitivity"
    setting: str
    value: str
    quantity: str
    response: str = ""
    term: str = ""
    estimate: float = nan
    ci_low: float = nan
    ci_high: float = nan
    interval: str = ""
    p_value: float = nan
    p_adjusted: float = nan
    status: Status
    reason: str = ""
    order: int
    n: int
    subjects: int
    question: str = ""
    verdict: str = ""


@dataclass(frozen=True, kw_only=True)
class Residuals(AnalysisRow):
    """The points of a fit's residual plots, with NaN at a gap. Stored like a row, but in no published table."""

    table = "residuals"
    values: tuple[float, ...]
    total: int  # the number of usable steps; `values` may hold only the first of them


TABLES: tuple[type[Row], ...] = (
    SubjectRow,
    SessionRow,
    FindingRow,
    EpisodeRow,
    PlaceboRow,
    QualityRow,
    MaskedRow,
    MaskingRow,
    ExcludedRow,
    NoteRow,
    OrderRow,
    FitRow,
    CoefficientRow,
    EffectRow,
    AlternativeRow,
    SelectionRow,
    QuantityRow,
    DependenceRow,
    TransitionRow,
    FunctionalRow,
    HypothesisRow,
    CalibrationRow,
    CheckRow,
    ForecastRow,
    BacktestRow,
    ReliabilityRow,
    ComparisonRow,
    SensitivityRow,
)
