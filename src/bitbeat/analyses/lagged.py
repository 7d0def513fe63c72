"""The families that regress on past responses."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from bitbeat.analyses.base import LIKELIHOOD_ESTIMATORS, MAX_ORDER, SANDWICHES, Analysis, Formula, OneSeries, Order
from bitbeat.analyses.subject_effects import FIXED, RANDOM
from bitbeat.formulas import INTERCEPT, lag_terms, outline
from bitbeat.settings import Mistake

# The joint likelihood has 2**series cells for each past, and a past must fit in one 64-bit integer.
MAX_SERIES = 8
MAX_PAST = 48
MAX_TRIALS = 1_000_000
# The size of a binomial chain's transition matrix: histories of counts, times next counts.
MAX_TRANSITIONS = 2**14
INITIAL, SUBJECT_SD = RANDOM.terms


class Lagged(OneSeries):
    """The keys of the families whose regressors include the response's own past."""

    lag_modifiers: Formula = "1"
    """A formula of variables that interact with every lag."""
    start: Literal["observed", "zero"] = "observed"
    """With `zero`, the lags before a subject's first step are 0, so that no step is lost to them."""

    @model_validator(mode="after")
    def _plain_lags_stay(self) -> Self:
        if not outline(self.lag_modifiers).intercept:
            raise Mistake("lag_modifiers", "the plain lags always stay in the model. Remove the `0 +`.")
        return self

    @property
    def formulas(self) -> dict[str, str]:
        return super().formulas | {"lag_modifiers": self.lag_modifiers}

    def terms(self, order: int) -> list[str]:
        return super().terms(order) + lag_terms(outline(self.lag_modifiers).terms, order)

    @property
    def method_details(self) -> list[str]:
        if self.starts_from_zero and self.order != 0:
            return ["Lags before a subject’s first step were taken as 0."]
        return []

    @property
    def starts_from_zero(self) -> bool:
        return self.start == "zero"


class Autoregressive(Lagged):
    """One binary series, regressed on its own past and on covariates (Gao et al., 2018; Tagore, 2006)."""

    implementations = dict.fromkeys(("ml", "cgql"), "autoregressive.model:AutoregressiveModel")
    implementations |= dict.fromkeys(("gql", "sgql"), "autoregressive.quasi:QuasiModel")
    with_effects: ClassVar = {
        "fixed": "autoregressive.fixed:FixedEffectsAutoregression",
        "random": "autoregressive.random:RandomInterceptAutoregression",
    }
    title = "Autoregressive model"
    slowness = 1
    method = "binary autoregression (Tagore, 2006)"
    estimators = Lagged.estimators | {
        "cgql": "conditional generalised quasi-likelihood, whose equations are those of maximum likelihood",
        "gql": "generalised quasi-likelihood",
        "sgql": "semi-generalised quasi-likelihood",
    }

    model: Literal["autoregressive"] = "autoregressive"
    estimator: Literal["ml", "cgql", "gql", "sgql"] = "ml"
    """Maximum likelihood, or conditional, plain or semi generalised quasi-likelihood."""
    interval: Literal["auto", "exact", "empirical", "asymptotic", "robust", "cr2", "profile", "bootstrap"] = "auto"
    """The method of intervals and p-values. `auto` is `exact`, and in a cohort the wider of that and `cr2`."""
    subject_effects: Literal["none", "fixed", "random"] = "none"
    """In a cohort's fit: one intercept for all, one for each subject, or a normal intercept."""

    @field_validator("subject_effects", mode="before")
    @classmethod
    def _mixed_is_random(cls, value: object) -> object:
        if value == "mixed":  # the nearest spelling would be the wrong advice
            raise ValueError('"mixed" is not a choice. Did you mean "random"?')
        return value

    @model_validator(mode="after")
    def _keys_suit_the_effects(self) -> Self:
        if not self.effects.is_pooled and self.estimator not in LIKELIHOOD_ESTIMATORS:
            raise Mistake("subject_effects", f"the estimator {self.estimator} has none. Use `estimator: ml`.")
        if self.effects.absorbs_traits and INTERCEPT in self.fixed:
            setting = f"`subject_effects: {self.effects.name}`"
            raise Mistake("fixed", f"with {setting} each subject has its own intercept. Remove this one.")
        for name in self.effects.terms:
            if name in self.predictors:
                raise Mistake("covariates", f'"{name}" names a term of the random intercept. Rename the variable.')
        return self

    def covariance(self, kind: str, estimator: str) -> str:
        return super().covariance(kind, estimator) if estimator in LIKELIHOOD_ESTIMATORS else SANDWICHES[kind]

    @property
    def order_limit(self) -> tuple[int, str]:
        if self.estimator in LIKELIHOOD_ESTIMATORS:
            return super().order_limit
        return 1, f"the estimator {self.estimator} needs an order of 0 or 1. Lower it, or use `estimator: cgql`."


class Frequency(Lagged):
    """Binomial counts, or a binary series, on discrete regressors (Kharin and Voloshko, 2019)."""

    implementations: ClassVar = {"fbe": "frequency.model:FrequencyModel", "ml": "frequency.binomial:BinomialModel"}
    title = "Frequency model"
    slowness = 1
    method = "conditionally binomial regression (Kharin and Voloshko, 2019)"
    estimators = Lagged.estimators | {"fbe": "the frequencies-based estimator"}

    model: Literal["frequency"] = "frequency"
    order: Literal["aic", "bic"] | Order = 0
    """The number of lags, or the criterion that chooses it."""
    trials: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 1
    """The number that each count is out of."""
    estimator: Literal["fbe", "ml"] = "fbe"
    """The frequencies-based estimator, or binomial maximum likelihood."""
    weights: Literal["optimal", "identity"] = "optimal"
    """The weights of the cells' equations."""
    share: Annotated[float, Field(gt=0, le=1)] = 1
    """Use only the largest cells, as many as hold this share of the steps."""
    selection: Literal["none", "aic", "bic"] = "none"
    """Add terms one by one, for as long as this criterion gains."""
    hypothesis: dict[str, float] = Field({})
    """The coefficients of the Wald test's null. By default all but the intercept are 0."""
    interval: Literal["auto", "exact", "empirical", "robust", "cr2", "profile", "bootstrap"] = "auto"
    """The method of intervals and p-values. `auto` is the model's own, and in a cohort the wider of that and `cr2`."""

    @model_validator(mode="after")
    def _keys_suit_the_estimator(self) -> Self:
        if self.estimator == "ml":
            for key in sorted(self.model_fields_set & {"weights", "share", "selection", "hypothesis"}):
                raise Mistake(key, "only `estimator: fbe` has this. Remove one of the two.")
        elif self.interval == "exact":
            raise Mistake("interval", "the estimator fbe has no exact interval. Use empirical, robust or cr2.")
        self._check_terms("hypothesis", self.hypothesis)
        for name in sorted(self.hypothesis.keys() & self.fixed.keys()):
            raise Mistake("hypothesis", f"{name} is in `fixed` too, so cannot be tested. Remove one.")
        return self

    def covariance(self, kind: str, estimator: str) -> str:
        own = "the estimator’s asymptotic covariance at the observed frequencies"
        return own if estimator == "fbe" else super().covariance(kind, estimator)

    @property
    def method_details(self) -> list[str]:
        said = [f"Each step’s count was out of {self.trials:,} trials."] if self.trials > 1 else []
        if self.needs_cells:
            largest = f"the largest of those, up to {100 * self.share:g}% of the steps, " if self.share < 1 else ""
            said.append(
                "Steps were grouped into cells with equal regressors, and only cells with both outcomes were used, "
                f"{largest}with {'equal' if self.weights == 'identity' else self.weights} weights."
            )
        if self.selection != "none":
            price = "2" if self.selection == "aic" else "the logarithm of the number of steps"
            said.append(
                f"Terms entered by forward selection while their Wald statistic exceeded {price}; "
                "the intervals do not allow for that selection."
            )
        return super().method_details + said

    @property
    def out_of(self) -> int:
        return self.trials

    @property
    def needs_cells(self) -> bool:
        return self.estimator == "fbe"

    @property
    def order_limit(self) -> tuple[int, str]:
        limit = sum((self.trials + 1) ** (order + 1) <= MAX_TRANSITIONS for order in range(1, MAX_ORDER + 1))
        return limit, f"with {self.trials} trials the limit is {limit}. Lower it."


class Multivariate(Analysis):
    """Several binary series, each regressed on the past of all (Fried et al., 2006)."""

    implementations: ClassVar = {"ml": "multivariate.model:MultivariateModel"}
    with_effects: ClassVar = {"fixed": "multivariate.fixed:FixedEffectsMultivariate"}
    title = "Multivariate model"
    method = (
        "a joint logistic regression of each series on the past of all, with a constant odds ratio for each pair "
        "within a step (Fried, Kuhls and Molina, 2006)"
    )
    estimators = Analysis.estimators | {"firth": Analysis.estimators["firth"] + " in each equation separately"}
    has_granger = True

    model: Literal["multivariate"] = "multivariate"
    estimator: Literal["ml"] = "ml"
    """Maximum likelihood."""
    interval: Literal["auto", "exact", "empirical", "robust", "cr2", "profile", "bootstrap"] = "auto"
    """The method of intervals and p-values. `auto` is the model's own, and in a cohort the wider of that and `cr2`."""
    subject_effects: Literal["fixed", "none"] = "fixed"
    """In a cohort's fit: an intercept for each subject, or one for all."""

    @model_validator(mode="after")
    def _several_series(self) -> Self:
        count = len(self.response)
        if not 2 <= count <= MAX_SERIES:
            raise Mistake("response", f"list from 2 variables to the limit of {MAX_SERIES}, as in [a, b].")
        if count * self.highest_order > MAX_PAST:
            key = "order" if self.order == self.highest_order else "max_order"
            raise Mistake(key, f"with {count} series the limit is {MAX_PAST // count}. Lower it.")
        return self


def within_subjects(analysis: Analysis, order: int) -> Analysis:
    """Return the analysis that asks the same questions with an intercept for each subject, at a given order.

    For a family of one series it is an autoregression on the same terms. It has the default intervals.
    """
    changed: dict[str, Any] = {
        "subject_effects": FIXED.name,
        "estimator": "ml",
        "interval": "auto",
        "order": order,
        "max_order": order,
    }
    if not isinstance(analysis, OneSeries):
        return analysis.model_copy(update=changed)
    shared = {key: value for key, value in analysis if key in Autoregressive.model_fields and key != "model"}
    dropped = (INTERCEPT, *analysis.dependence_terms)
    fixed = {term: value for term, value in analysis.fixed.items() if term not in dropped}
    keys: dict[str, Any] = shared | changed | {"fixed": fixed}
    return Autoregressive.model_construct(**keys)
