"""The families that model the marginal probability, and serial dependence by terms of its own."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from bitbeat.analyses.base import SANDWICHES, DependenceTerm, OneSeries, Order
from bitbeat.settings import Mistake

_COVARIANCES = {
    "exact": "the expected information",
    "empirical": "the observed information",
    "adjusted": "the model-based sandwich covariance (adjusted for the dependence across gaps without covariates)",
}


class Serial(OneSeries):
    """The keys of the families that regress the marginal probability."""

    reach: ClassVar[float]  # the bound on the absolute value of a dependence parameter in `fixed`
    across_gaps: ClassVar[str] = (  # the methods' sentence on missing steps
        "The chain was carried across missing steps whose covariates were known, and otherwise started again."
    )
    estimators = OneSeries.estimators | {
        "penalised": "penalised likelihood, with a penalty on the dependence and, if covariates separated the "
        "outcomes, Firth’s penalty (Firth, 1993)"
    }

    order: Literal["aic", "bic"] | Order = 1
    """1; 0 for independent steps; or the criterion that chooses between them."""

    @model_validator(mode="after")
    def _dependence_term_is_valid(self) -> Self:
        for name in self.dependence_at(max(self.highest_order, 1)):
            if name in self.predictors:
                raise Mistake("covariates", f'"{name}" names the dependence here. Rename the variable.')
            if not abs(self.fixed.get(name, 0)) < self.reach:
                raise Mistake(f"fixed.{name}", f"give a number between -{self.reach:g} and {self.reach:g}.")
        return self

    def terms(self, order: int) -> list[str]:
        return [*super().terms(order), *self.dependence_at(order)]

    def covariance(self, kind: str, estimator: str) -> str:
        return _COVARIANCES[kind]

    @property
    def method_details(self) -> list[str]:
        sentences = [self.across_gaps] if self.order != 0 else []
        if self.order == 0 or isinstance(self.order, str):
            sentences.append("At order 0 this is the ordinary regression, which takes the steps as independent.")
        return sentences

    @property
    def order_limit(self) -> tuple[int, str]:
        return 1, (
            "this model has an order of 1, or 0 for independence. "
            "For order 2 use `model: marginal`, and for more lags `model: autoregressive`."
        )

    @property
    def highest_order(self) -> int:
        """The highest order to compare. A criterion goes beyond order 1 only if `max_order` is given."""
        is_open = isinstance(self.order, str) and "max_order" not in self.model_fields_set
        return 1 if is_open else super().highest_order


class Marginal(Serial):
    """A regression of the marginal probability, with a constant odds ratio between neighbours (Azzalini, 1994)."""

    implementations = dict.fromkeys(("ml", "restricted", "one_step"), "serial.marginal:MarginalModel")
    title = "Marginal model"
    method = "marginal regression with a constant odds ratio between neighbouring steps (Azzalini, 1994)"
    estimators = Serial.estimators | {
        "restricted": "ordinary regression, followed by maximum likelihood of the odds ratio alone",
        "one_step": "ordinary regression, followed by one scoring step from independence for the log odds ratio",
    }
    dependence_terms: ClassVar = {
        "log_odds_ratio": DependenceTerm(
            1, "log_odds_ratio compares the odds of a 1 after a 1 with those after a 0.", is_log_odds_ratio=True
        ),
        "log_odds_ratio_across_0": DependenceTerm(
            2,
            "log_odds_ratio_across_0 does the same for the value two steps back, where the step between is a 0.",
            is_log_odds_ratio=True,
        ),
        "log_odds_ratio_across_1": DependenceTerm(
            2, "log_odds_ratio_across_1 does so where the step between is a 1.", is_log_odds_ratio=True
        ),
    }
    reach = 40

    model: Literal["marginal"] = "marginal"
    order: Literal["aic", "bic"] | Order = 1
    """1 or 2; 0 for independent steps; or the criterion that chooses, which tries 2 only with `max_order: 2`."""
    estimator: Literal["ml", "restricted", "one_step"] = "ml"
    """`restricted` and `one_step` keep the coefficients of the ordinary regression."""
    interval: Literal["auto", "exact", "empirical", "robust", "cr2", "profile", "bootstrap"] = "auto"
    """The method of intervals and p-values. `auto` is `exact` adjusted for gaps, or a cohort's `cr2` if wider."""

    @model_validator(mode="after")
    def _one_source_of_the_odds_ratio(self) -> Self:
        if self.estimator != "ml" and self.dependence in self.fixed:
            raise Mistake("fixed", f"the estimator {self.estimator} is one of {self.dependence}. Use `estimator: ml`.")
        return self

    @property
    def order_limit(self) -> tuple[int, str]:
        if self.estimator != "ml":
            return 1, f"the estimator {self.estimator} has an order of 1 or 0. For order 2 use `estimator: ml`."
        return 2, "this model has an order of 2, 1 or 0. For more lags use `model: autoregressive`."

    @property
    def method_details(self) -> list[str]:
        second_order = (
            "At order 2, steps two apart also have a constant odds ratio given the step between "
            "(Gonçalves and Azzalini, 2008), here with one ratio across a 0 and another across a 1."
        )
        is_possible = self.order == 2 or (isinstance(self.order, str) and self.highest_order == 2)
        return [second_order, *super().method_details] if is_possible else super().method_details

    def covariance(self, kind: str, estimator: str) -> str:
        if estimator == "ml":
            return super().covariance(kind, estimator)
        sandwich = (_COVARIANCES | SANDWICHES)[kind]
        if estimator == "one_step":
            return f"{sandwich} (for the log odds ratio, its variance under independence)"
        return sandwich


class Linear(Serial):
    """A regression of the marginal probability, with the last deviation carried on linearly (Qaqish, 2003)."""

    implementations: ClassVar = {"ml": "serial.linear:LinearModel"}
    title = "Linear dynamic model"
    method = "marginal regression with a linear dependence on the previous step (Qaqish, 2003)"
    dependence_terms: ClassVar = {
        "psi": DependenceTerm(1, "psi is the probability of a 1 after a 1, minus that after a 0.")
    }
    reach = 1

    model: Literal["linear"] = "linear"
    estimator: Literal["ml"] = "ml"
    """Maximum likelihood, within the admissible range."""
    interval: Literal["auto", "exact", "empirical", "robust", "cr2", "profile", "bootstrap"] = "auto"
    """The method of intervals and p-values. `auto` is `exact` adjusted for gaps, or a cohort's `cr2` if wider."""


class Latent(Serial):
    """A threshold on a normal regression with AR(1) errors (Keenan, 1982)."""

    implementations: ClassVar = {"ml": "serial.latent:LatentModel"}
    title = "Latent process model"
    slowness = 25
    method = "a threshold on a latent Gaussian first-order autoregressive process (Keenan, 1982)"
    across_gaps = "The likelihood was computed by a forward filter, in which the process ran on across missing steps."
    dependence_terms: ClassVar = {
        "rho": DependenceTerm(
            1, "rho is the correlation between neighbouring values of a hidden normal process, which gives a 1 above 0."
        )
    }
    reach = 0.999

    model: Literal["latent"] = "latent"
    estimator: Literal["ml"] = "ml"
    """Maximum likelihood."""
    link: Literal["probit"] = "probit"
    """The normal error makes the link the probit."""
    interval: Literal["auto", "empirical", "robust", "cr2", "profile", "bootstrap"] = "auto"
    """The method of intervals and p-values. `auto` is `empirical`, and in a cohort the wider of that and `cr2`."""
