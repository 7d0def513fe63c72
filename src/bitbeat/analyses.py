"""What an analysis may ask for: the words that the study file and the Python API share.

This module loads no numerical library, so that a study file is checked quickly.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from bitbeat.formulas import outline
from bitbeat.settings import Mistake, OneOrMore, Settings, choose

# Exact information and forecasts carry 2**order states.
MAX_ORDER = 12
# The joint likelihood has 2**series cells for each past, and a past must fit in one 64-bit integer.
MAX_SERIES = 8
MAX_PAST = 48
MAX_HORIZON = 10_000


def _formula(text: str) -> str:
    outline(text)
    return text


Formula = Annotated[str, AfterValidator(_formula)]
Order = Annotated[int, Field(ge=0, le=MAX_ORDER)]


class Analysis(Settings):
    """The keys of every model family."""

    implementation: ClassVar[str]  # "module:class" of the family's Model
    title: ClassVar[str]
    method: ClassVar[str]  # for the report's methods
    has_granger: ClassVar[bool] = False

    model: str
    response: OneOrMore[str]
    """The binary variable, or variables, to model."""
    order: Literal["aic", "bic"] | Order = "bic"
    """The number of lags, or the criterion that chooses it."""
    max_order: Order = 3
    """The highest order that is compared."""
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] = 1
    """How many steps ahead to forecast."""
    interval: str = "auto"
    subject_effects: Literal["none"] = "none"
    """`none` gives all subjects of a cohort the same coefficients."""

    @field_validator("order", mode="before")
    @classmethod
    def _order(cls, value: Any) -> int | str:
        if str(value).isdecimal() and int(value) <= MAX_ORDER:
            return int(value)
        return choose(value, ("aic", "bic"), f", or a whole number from 0 to the limit of {MAX_ORDER}")

    @model_validator(mode="after")
    def _responses_stand_once(self) -> Self:
        for name in self.response:
            if self.response.count(name) > 1:
                raise Mistake("response", f'"{name}" is listed twice. Remove one.')
        for key, name in self.references:
            if key != "response" and name in self.response:
                raise Mistake(key, f'"{name}" is the response. Remove it here; `order` adds its lags.')
        return self

    @property
    def formulas(self) -> dict[str, str]:
        """The formulas of this analysis, by their keys."""
        return {}

    @property
    def references(self) -> list[tuple[str, str]]:
        """Each variable that the analysis uses, after the key that names it."""
        in_formulas = [(key, name) for key, text in self.formulas.items() for name in outline(text).variables]
        return [("response", name) for name in self.response] + in_formulas

    @property
    def predictors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for key, name in self.references if key != "response"))

    @property
    def highest_order(self) -> int:
        """The highest order to compare. A fixed order is compared upwards only on request."""
        if isinstance(self.order, str):
            return self.max_order
        return max(self.order, self.max_order if "max_order" in self.model_fields_set else 0)


class Autoregressive(Analysis):
    """One binary series, regressed on its own past and on covariates (Gao et al., 2018)."""

    implementation = "bitbeat.models.autoregressive.model:AutoregressiveModel"
    title = "Autoregressive model"
    method = "binary autoregression with exact Fisher information (Gao, Ombao and Gillen, 2018)"

    model: Literal["autoregressive"] = "autoregressive"
    covariates: Formula = "1"
    """A formula of variables. `0 +` drops the intercept."""
    lag_modifiers: Formula = "1"
    """A formula of variables that interact with every lag."""
    link: Literal["logit", "probit", "cloglog"] = "logit"
    """The link function."""
    interval: Literal["auto", "exact", "empirical", "asymptotic", "robust", "profile"] = "auto"
    """The method of intervals and p-values. `auto` is `exact`."""

    @field_validator("covariates", "lag_modifiers", mode="before")
    @classmethod
    def _list_is_a_sum(cls, value: Any) -> Any:
        return " + ".join(map(str, value)) or "1" if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if len(self.response) != 1:
            raise Mistake("response", "this model takes one variable. For several use `model: multivariate`.")
        if not outline(self.lag_modifiers).intercept:
            raise Mistake("lag_modifiers", "the plain lags always stay in the model. Remove the `0 +`.")
        return self

    @property
    def formulas(self) -> dict[str, str]:
        return {"covariates": self.covariates, "lag_modifiers": self.lag_modifiers}


class Multivariate(Analysis):
    """Several binary series, each regressed on the past of all (Fried et al., 2006)."""

    implementation = "bitbeat.models.multivariate.model:MultivariateModel"
    title = "Multivariate model"
    method = "the joint model of several binary series, with Granger tests (Fried et al., 2006)"
    has_granger = True

    model: Literal["multivariate"] = "multivariate"
    interval: Literal["auto", "empirical", "robust"] = "auto"
    """The method of intervals and p-values. `auto` is `empirical`, the conditional information."""

    @model_validator(mode="after")
    def _several_series(self) -> Self:
        count = len(self.response)
        if not 2 <= count <= MAX_SERIES:
            raise Mistake("response", f"list from 2 variables to the limit of {MAX_SERIES}, as in [a, b].")
        if count * self.highest_order > MAX_PAST:
            key = "order" if self.order == self.highest_order else "max_order"
            raise Mistake(key, f"with {count} series the limit is {MAX_PAST // count}. Lower it.")
        return self


FAMILIES: dict[str, type[Analysis]] = {"autoregressive": Autoregressive, "multivariate": Multivariate}


def parse_analysis(given: Any) -> Analysis:
    """Validate an analysis by the settings of the family that its `model` names."""
    if isinstance(given, Analysis):
        return given
    if not isinstance(given, Mapping):
        raise ValueError("it should hold `key: value` pairs, such as {model: autoregressive, response: y}.")
    if "model" not in given:
        raise Mistake("model", f"this key is required. Use: {', '.join(FAMILIES)}.")
    try:
        family = FAMILIES[choose(given["model"], tuple(FAMILIES))]
    except ValueError as error:
        raise Mistake("model", str(error)) from None
    return family.model_validate(given)
