"""The keys that model families share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from bitbeat.analyses.subject_effects import POOLED, SUBJECT_EFFECTS, SubjectEffects
from bitbeat.errors import no_such
from bitbeat.formulas import outline, without_levels
from bitbeat.settings import Mistake, OneOrMore, Settings, Text, choose

# Exact information and forecasts carry 2**order states.
MAX_ORDER = 12
MAX_HORIZON = 10_000
MAX_LAG = 1_000
MIN_REPLICATES, MAX_REPLICATES = 39, 100_000  # fewer could give no p-value below 0.05 on both sides
LIKELIHOOD_ESTIMATORS = ("ml", "cgql")
# The methods' phrases for the covariances of an estimator that does not maximise the likelihood, by covariance type.
SANDWICHES = {
    "exact": "the model-based sandwich covariance, averaged over all paths of the series",
    "empirical": "the model-based sandwich covariance along the observed path",
}


def _formula(text: str) -> str:
    outline(text)
    return text


Formula = Annotated[str, AfterValidator(_formula)]
Order = Annotated[int, Field(ge=0, le=MAX_ORDER)]


@dataclass(frozen=True)
class DependenceTerm:
    """A term that measures serial dependence, in a family that has no lags."""

    order: int  # the lowest order that has the term
    meaning: str  # a sentence for the pages
    is_log_odds_ratio: bool = False  # whatever the link


class Analysis(Settings):
    """The keys of every model family."""

    implementations: ClassVar[dict[str, str]]  # by estimator
    with_effects: ClassVar[dict[str, str]] = {}  # a cohort's implementations, by `subject_effects`
    title: ClassVar[str]
    # The words of the report's methods. Each citation is a key of report.references.WORKS.
    method: ClassVar[str]  # finishes "y was modelled by ..."
    estimators: ClassVar[dict[str, str]] = {  # by a fit's `estimator`; each finishes "Estimation was by ..."
        "ml": "maximum likelihood",
        "firth": "Firth’s penalised likelihood (Firth, 1993)",
    }
    slowness: ClassVar[int] = 2  # the time for each response over an autoregression's, for requests to a cluster
    has_granger: ClassVar[bool] = False
    dependence_terms: ClassVar[dict[str, DependenceTerm]] = {}  # by name, from the lowest order up

    model: str
    response: OneOrMore[str]
    """The binary variable, or variables, to model."""
    covariates: Formula = "1"
    """A formula of variables. `0 +` drops the intercept."""
    order: Literal["aic", "bic"] | Order = "bic"
    """The number of lags, or the criterion that chooses it."""
    max_order: Order = 3
    """The highest order that is compared."""
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] = 1
    """How many steps ahead to forecast."""
    estimator: str = "ml"
    interval: str = "auto"
    subject_effects: str = "none"
    """`none` gives all subjects of a cohort the same coefficients."""
    cluster: Text | None = None
    """A column of the subject table. Errors by subject take the subjects that share a value in it as one unit."""
    calibration: Literal["cohort", "all", "none"] = "cohort"
    """The fits whose error rates are measured by simulation, and that get placebos."""
    replicates: Annotated[int, Field(ge=MIN_REPLICATES, le=MAX_REPLICATES)] | None = None
    """The size of each simulation. By default it follows the size of the data."""

    @field_validator("calibration", mode="before")
    @classmethod
    def _yes_or_no(cls, value: Any) -> Any:
        return {"true": "cohort", "on": "cohort", "false": "none", "off": "none"}.get(str(value).lower(), value)

    @field_validator("subject_effects")
    @classmethod
    def _subject_effects(cls, value: str) -> str:
        others = "" if len(cls.with_effects) > 1 else ". `model: autoregressive` has fixed and random"
        return choose(value, (POOLED.name, *cls.with_effects), others)

    @field_validator("covariates", "lag_modifiers", mode="before", check_fields=False)
    @classmethod
    def _list_is_a_sum(cls, value: Any) -> Any:
        return " + ".join(map(str, value)) or "1" if isinstance(value, list | tuple) else value

    @field_validator("order", mode="before")
    @classmethod
    def _order(cls, value: Any) -> int | str:
        if str(value).isdecimal() and int(value) <= MAX_ORDER:
            return int(value)
        return choose(value, ("aic", "bic"), f", or a whole number from 0 to the limit of {MAX_ORDER}")

    @model_validator(mode="after")
    def _order_is_within_limit(self) -> Self:
        limit, remedy = self.order_limit
        for key in ("order", "max_order"):
            if key in self.model_fields_set and isinstance(value := getattr(self, key), int) and value > limit:
                raise Mistake(key, remedy)
        return self

    @model_validator(mode="after")
    def _responses_are_not_repeated(self) -> Self:
        for name in self.response:
            if self.response.count(name) > 1:
                raise Mistake("response", f'"{name}" is listed twice. Remove one.')
        for key, name in self.references:
            if key != "response" and name in self.response:
                raise Mistake(key, f'"{name}" is the response. Remove it here; `order` adds its lags.')
        return self

    @property
    def effects(self) -> SubjectEffects:
        """The subject effects of a cohort's fit, as the key `subject_effects` names them."""
        return SUBJECT_EFFECTS[self.subject_effects]

    @property
    def dependence(self) -> str:
        """The term for the dependence between neighbouring steps, or "" in a family that has lags."""
        return next(iter(self.dependence_terms), "")

    def dependence_at(self, order: int) -> list[str]:
        """List the terms of serial dependence that the model has at a given order."""
        return [name for name, term in self.dependence_terms.items() if term.order <= order]

    def with_subject_effects(self, effects: SubjectEffects) -> Self:
        """Return the same analysis with another kind of subject effect, which its family must have."""
        return self.model_copy(update={"subject_effects": effects.name})

    def implementation(self, cohort: bool) -> str:
        """Name the model class that fits a cohort, or one subject, as "module:class" within bitbeat.models.families."""
        return (cohort and self.with_effects.get(self.subject_effects)) or self.implementations[self.estimator]

    def is_calibrated(self, cohort: bool) -> bool:
        """Whether the error rates of a cohort's fit, or of one subject's, are measured by simulation."""
        return self.calibration == "all" or (cohort and self.calibration == "cohort")

    def terms(self, order: int) -> list[str]:
        """List the model's terms at a given order. A categorical covariate is one term, whatever its levels."""
        return list(outline(self.covariates).terms)

    def covariance(self, kind: str, estimator: str) -> str:
        """Name the source of an estimator's `exact`, `empirical` or `asymptotic` standard errors, for the methods."""
        citation = " (Gao, Ombao and Gillen, 2018)" if kind == "exact" else ""
        return f"the {kind} Fisher information{citation}"

    @property
    def method_details(self) -> list[str]:
        """The methods' sentences on settings and rules that only some families have."""
        return []

    @property
    def out_of(self) -> int:
        """The number of binomial trials in a step, which is 1 for a binary response."""
        return 1

    @property
    def needs_cells(self) -> bool:
        """Whether the estimator groups steps by covariate pattern, so that the covariates must be discrete."""
        return False

    @property
    def starts_from_zero(self) -> bool:
        """Whether the lags before a subject's first step are taken as 0, and not as missing."""
        return False

    @property
    def order_limit(self) -> tuple[int, str]:
        """The highest order that can be fitted, and the error message for a higher one."""
        return MAX_ORDER, ""

    @property
    def formulas(self) -> dict[str, str]:
        """The analysis's formulas, by the key that holds each."""
        return {"covariates": self.covariates}

    @property
    def references(self) -> list[tuple[str, str]]:
        """A pair (key, variable) for each variable that the analysis uses, such as ("covariates", "age")."""
        in_formulas = [(key, name) for key, text in self.formulas.items() for name in outline(text).variables]
        return [("response", name) for name in self.response] + in_formulas

    @property
    def predictors(self) -> tuple[str, ...]:
        """The variables in the analysis's formulas, without repeats."""
        return tuple(dict.fromkeys(name for key, name in self.references if key != "response"))

    @property
    def highest_order(self) -> int:
        """The highest order to compare. A fixed order is compared with higher ones only if `max_order` is given."""
        if isinstance(self.order, str):
            return min(self.max_order, self.order_limit[0])
        return max(self.order, self.max_order if "max_order" in self.model_fields_set else 0)


class OneSeries(Analysis):
    """The keys of the families that regress one series on covariates."""

    link: Literal["logit", "probit", "cloglog", "cauchit"] = "logit"
    """The link function."""
    fixed: dict[str, float] = Field({})
    """Terms whose coefficients are given, and not estimated."""
    max_lag: Annotated[int, Field(ge=1, le=MAX_LAG)] = 10
    """The longest lag for which the model's autocorrelation is given."""

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if len(self.response) != 1:
            raise Mistake("response", "this model takes one variable. For several use `model: multivariate`.")
        if self.interval in ("asymptotic", "profile") and self.estimator not in LIKELIHOOD_ESTIMATORS:
            raise Mistake("interval", f"the estimator {self.estimator} has no {self.interval} interval. Use another.")
        self._check_terms("fixed", self.fixed)
        return self

    @property
    def guaranteed_terms(self) -> list[str]:
        """The terms that the model has whatever order is selected."""
        return self.terms(self.order if isinstance(self.order, int) else 0)

    def _check_terms(self, key: str, names: Iterable[str]) -> None:
        for name in names:
            if without_levels(name) not in self.guaranteed_terms:
                lag = isinstance(self.order, str) and re.search(r"\blag\d", name)
                advice = " To name a lag, give `order` as a number." if lag else ""
                raise Mistake(key, no_such("The model", "term", name, self.guaranteed_terms) + advice)
