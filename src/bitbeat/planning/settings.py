"""The options of `bitbeat plan`, checked, and the scenario that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationError, model_validator

from bitbeat.analyses.base import MAX_REPLICATES
from bitbeat.errors import StudyError, counted, no_such
from bitbeat.models.glm.links import LINKS
from bitbeat.planning.linked import CAUSE, GrangerScenario
from bitbeat.planning.scenario import GROUP, MAX_STEPS, MAX_SUBJECTS, Dimension, Scenario, StudySize
from bitbeat.settings import Mistake, Settings, explain
from bitbeat.tables import LEVEL

MAX_LAGS = 4
MIN_REPLICATES = 100
_RAREST = 1e-6
_GROUP_KEYS = ("group", "group_lag", "group_after_0", "group_after_1")


def _within(low: float, high: float, advice: str) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            ends = (f"{end:,f}".rstrip("0").rstrip(".") for end in (low, high))
            raise ValueError(f"{value} is out of range. Give a number from {' to '.join(ends)}{advice}.")
        return value

    return AfterValidator(check)


Chance = Annotated[float, _within(_RAREST, 1 - _RAREST, ", such as 0.05 for 5%")]
Coefficient = Annotated[float, _within(-30, 30, ", on the scale of the link")]
Spread = Annotated[float, _within(0, 3, ", on the scale of the link")]


class PlanRequest(Settings):
    """The options of `bitbeat plan`, which `bitbeat plan --help` describes."""

    after_0: Chance | None = None
    after_1: Chance | None = None
    intercept: Coefficient | None = None
    lag: tuple[Coefficient, ...] = ()
    link: Literal["logit", "probit", "cloglog"] = "logit"
    group_after_0: Chance | None = None
    group_after_1: Chance | None = None
    group: Coefficient | None = None
    group_lag: tuple[Coefficient, ...] = ()
    group_share: Annotated[float, _within(0.01, 0.99, ", such as 0.3 for 30%")] = 0.5
    cause: Coefficient | None = None
    cause_after_0: Chance | None = None
    cause_after_1: Chance | None = None
    subject_sd: Spread = 0
    subject_lag_sd: Spread = 0
    subject_cause_sd: Spread = 0
    missing: Annotated[float, _within(0, 0.9, ", such as 0.1 for 10%")] = 0
    subjects: Annotated[int, _within(1, MAX_SUBJECTS, "")] | None = None
    steps: Annotated[int, _within(2, MAX_STEPS, "")] | None = None
    power: Annotated[float, _within(0.5, 0.99, ", such as 0.8 for 80%")] | None = None
    half_width: Annotated[float, _within(1e-4, 10, ", on the scale of the link")] | None = None
    term: str | None = None
    alpha: Annotated[float, _within(1e-6, 0.2, ", such as 0.05 for 5%")] = LEVEL
    replicates: Annotated[int, _within(0, MAX_REPLICATES, "")] | None = None
    seed: Annotated[int, Field(ge=0)] = 1

    @model_validator(mode="after")
    def _one_truth(self) -> Self:
        self._not_both(("after_0", "after_1"), ("intercept", "lag"))
        self._not_both(("group_after_0", "group_after_1"), ("group", "group_lag"))
        for pair in (("after_0", "after_1"), ("intercept", "lag"), ("cause_after_0", "cause_after_1")):
            if len(given := self._given(*pair)) == 1:
                raise Mistake(given[0], f"it needs {option(pair[given[0] == pair[0]])} too. Add that.")
        if not self._given("after_0", "intercept"):
            raise ValueError("Give your guess: --after-0 and --after-1, or --intercept and --lag. See --help.")
        if len(self.lag) > MAX_LAGS:
            raise Mistake("lag", f"it stands {len(self.lag)} times, past the limit of {MAX_LAGS}. Drop the last.")
        for key in self._given("group_after_0", "group_after_1") if self.order > 1 else ():
            raise Mistake(key, "it suits only one lag. Use --group and --group-lag.")
        if self.group_lag and len(self.group_lag) != self.order:
            raise Mistake("group_lag", f"give it once for each lag, so {counted(self.order, 'time')}. It may be 0.")
        if self._given("group_share") and not self.has_groups:
            raise Mistake("group_share", "there is no second group. Add --group-after-0 or --group.")
        if self.cause is None and self.cause_after_0:
            raise Mistake("cause_after_0", "it needs --cause too: the effect of that series on the first.")
        if self.cause is None and self.subject_cause_sd:
            raise Mistake("subject_cause_sd", "it needs --cause too: the link in a typical subject.")
        if self.cause is not None and (self.has_groups or self.order > 1 or self.link != "logit" or self.subjects == 1):
            raise Mistake(
                "cause", "it needs one group of 2 or more subjects, one lag and the logit link. Keep to those."
            )
        scenario = self.scenario()
        if np.min(scenario.link.margins(scenario.z @ scenario.theta)[:2]) < _RAREST / 2:
            raise Mistake(
                self._given(*_GROUP_KEYS, "cause", "intercept")[0],
                "with the other coefficients, this makes a 1 or a 0 rarer than one in a million after some past. "
                "Bring them nearer to 0.",
            )
        return self

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        self._not_both(("power",), ("half_width",))
        sizes, target = self._given("subjects", "steps"), self._given("power", "half_width")
        if target and len(sizes) != 1:
            raise Mistake(target[0], "give just one of --subjects and --steps. The other is then found for you.")
        if not target and len(sizes) < 2:
            raise ValueError("Give both --subjects and --steps, or one of them and a target such as --power 0.8.")
        if self.steps is not None and self.steps <= self.order:
            raise Mistake("steps", f"the first {self.order} only serve as lags. Give {self.order + 1} or more.")
        if self.subjects == 1 and self.has_groups:
            raise Mistake("subjects", "two groups need 2 or more. Give the number in both together.")
        for key in ("subject_sd", "subject_lag_sd"):
            if self.subjects == 1 and getattr(self, key):
                raise Mistake(key, "one subject has no others to differ from. Remove it, or raise --subjects.")
        scenario = self.scenario()
        terms = [name for term, name in enumerate(scenario.terms) if scenario.analysis(term)]
        if self.term is not None and self.term not in terms:
            raise Mistake("term", no_such("This plan", "term", self.term, terms))
        if 0 < (self.replicates or 0) < MIN_REPLICATES:
            raise Mistake("replicates", f"so few show nothing. Give {MIN_REPLICATES} or more, or 0 for no simulation.")
        return self

    @property
    def order(self) -> int:
        return len(self.lag) or 1

    @property
    def has_groups(self) -> bool:
        return bool(self._given(*_GROUP_KEYS))

    @property
    def size(self) -> StudySize:
        """The given size, with 0 for the part that is to be found."""
        return StudySize(self.subjects or 0, self.steps or 0)

    @property
    def free(self) -> Dimension:
        return "steps" if self.subjects else "subjects"

    def scenario(self) -> Scenario:
        link = LINKS[self.link]

        def eta(chance: float) -> float:
            return float(link.quantile(np.array(chance)))

        def beyond(chance: float, base: float) -> float:
            """Chances that are equal must give an effect of exactly 0."""
            return effect if abs(effect := eta(chance) - base) > 1e-9 else 0.0

        intercept = (self.intercept or 0.0) if self.after_0 is None else eta(self.after_0)
        lags = self.lag if self.after_1 is None else (beyond(self.after_1, intercept),)
        group = (self.group or 0.0) if self.group_after_0 is None else beyond(self.group_after_0, intercept)
        group_lags = self.group_lag
        if self.group_after_1 is not None:
            group_lags = (beyond(self.group_after_1, intercept + group + lags[0]),)
        shared: dict[str, Any] = {"subject_sd": self.subject_sd, "missing": self.missing, "alpha": self.alpha}
        shared |= {"subject_lag_sd": self.subject_lag_sd, "is_cohort": self.subjects != 1}
        if self.cause is None:
            return Scenario(
                link, intercept, lags, group if self.has_groups else None, group_lags, self.group_share, **shared
            )
        own = intercept if self.cause_after_0 is None else eta(self.cause_after_0)
        own_lag = lags[0] if self.cause_after_1 is None else beyond(self.cause_after_1, own)
        return GrangerScenario(
            link,
            intercept,
            lags,
            cause=self.cause,
            cause_intercept=own,
            cause_lag=own_lag,
            subject_cause_sd=self.subject_cause_sd,
            **shared,
        )

    def focus(self) -> int:
        """Return the position of the term that the plan is for: by default the first in which the groups differ."""
        scenario = self.scenario()
        differing = [
            term for term, value in zip(scenario.terms, scenario.theta, strict=True) if GROUP in term and value
        ]
        plain = GROUP if self.has_groups else "lag1" if self.cause is None else CAUSE
        return scenario.terms.index(self.term or next(iter(differing), plain))

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set]

    def _not_both(self, one: tuple[str, ...], other: tuple[str, ...]) -> None:
        if (first := self._given(*one)) and (second := self._given(*other)):
            ways = (" and ".join(map(option, keys)) for keys in (one, other))
            raise Mistake(first[0], f"it conflicts with {option(second[0])}. Use either {', or '.join(ways)}.")


def option(key: str) -> str:
    return "--" + key.replace("_", "-")


def parse_request(options: Mapping[str, object]) -> PlanRequest:
    """Check the command's options.

    Args:
        options: The options that were given, by the names of `PlanRequest`'s fields, such as `after_0`.

    Raises:
        StudyError: With a line for each option that is wrong.
    """
    try:
        return PlanRequest.model_validate(options)
    except ValidationError as error:
        parts = (line.partition(": ") for line in explain(error))
        lines = (f"{option(key) if key in options else key}{colon}{rest}" for key, colon, rest in parts)
        raise StudyError("\n".join(lines)) from None
