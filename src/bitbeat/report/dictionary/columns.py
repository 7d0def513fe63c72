"""How a file and its columns are described, and the columns that several tables share."""

from dataclasses import dataclass, field, fields, replace

from bitbeat.tables import Row

_TYPES: dict[object, str] = {int: "integer", int | None: "integer", float: "number", bool: "true or false"}

STEPS, SECONDS, LINK = "steps", "seconds", "link scale"
PROBABILITY, SHARE, NATS = "probability", "share, 0 to 1", "nats"


@dataclass(frozen=True)
class ColumnDoc:
    text: str
    unit: str = ""
    empty: str = ""  # finishes "Empty ...", if a cell can be
    codes: dict[str, str] = field(default_factory=dict)  # the values that it can have, each with a sentence
    type: str = ""  # for a result table's column, `table` takes it from the row's class

    @property
    def in_full(self) -> str:
        """The description, followed by the meaning of each code and of an empty cell."""
        codes = (f"{code}: {meaning}" for code, meaning in self.codes.items())
        text = " ".join([self.text, *codes])
        return f"{text} Empty {self.empty}." if self.empty else text


@dataclass(frozen=True)
class FileDoc:
    name: str
    path: str  # in the output folder; <id> and <analysis> stand for names
    row: str  # finishes "A row is ..."
    columns: dict[str, ColumnDoc]


def table(kind: type[Row], row: str, /, **columns: ColumnDoc) -> FileDoc:
    """Describe a result table, with its columns in the order of the class `kind`.

    `row` finishes "A row is ...". The columns `analysis` and `subject` have a default description.
    """
    given = {"analysis": _ANALYSIS, "subject": _SUBJECT} | columns
    typed = {
        one.name: replace(given[one.name], type=_TYPES.get(one.type, "code" if given[one.name].codes else "text"))
        for one in fields(kind)
    }
    if unknown := columns.keys() - typed.keys():
        raise KeyError(f"{kind.table} has no column {unknown}")
    return FileDoc(kind.table, f"tables/{kind.table}.csv", row, typed)


_ANALYSIS = ColumnDoc("The analysis, by its name in the study file.")
_SUBJECT = ColumnDoc("The id of the subject whose own fit this row is of.", empty="for the cohort’s fit")
ID = ColumnDoc("The subject’s id, exactly as in the input.")
SESSION_ID = ColumnDoc(
    "The session: the values of the names in its path, joined by /, as in rest/01.", empty="in a study without sessions"
)
RESPONSE = ColumnDoc("The variable that is modelled.")
TERM = ColumnDoc(
    "The coefficient’s name: Intercept; a covariate, such as age, or sex[T.M] for a level against the reference; "
    "lag1 for the response one step before, or fast_heart.lag1 in a model of several series; a product, such as "
    "high_stress:lag1; association, the log odds ratio of two series within a step; the serial dependence "
    "log_odds_ratio, psi or rho, and at order 2 log_odds_ratio_across_0 and _1, between two steps with a 0 or a 1 "
    "between them; or a random intercept’s standard deviation subject_sd, with initial for the "
    "subject’s first observed value (with many gaps, the mean of the values that open its stretches)."
)
STATUS = ColumnDoc(
    "How the fit ended.",
    codes={
        "ok": "The estimate exists.",
        "separated": "No maximum likelihood estimate exists, because some steps are predicted without error or the "
        "association is perfect, so the estimate is a penalised one.",
        "not_estimable": "The data cannot give an estimate, as when the response never varies.",
        "not_converged": "The search failed. There is no estimate.",
    },
)
ORDER = ColumnDoc(
    "The number of past steps that the model uses. In a marginal, linear or latent model, 1 is serial dependence "
    "and 0 is independence.",
    STEPS,
)
USABLE = ColumnDoc("The usable steps: those at which the response, the covariates and any lags are observed.", STEPS)
FITTED_SUBJECTS = ColumnDoc("The subjects who have a usable step.", "subjects")
# The covariances behind Wald's limits.
COVARIANCES = {
    "exact": "Wald limits from the information averaged over all paths that the series could have taken.",
    "empirical": "Wald limits from the information along the observed path.",
    "asymptotic": "As exact, but each stretch starts from the stationary law.",
    "adjusted": "The model’s own, with the dependence across gaps whose covariates are missing.",
    "robust": "Wald limits from the sandwich covariance.",
    "cr2": "Student’s t limits from the bias-reduced sandwich by subject or cluster, which allows for their being few.",
}
INTERVALS = COVARIANCES | {
    "profile": "Limits from the likelihood ratio. In a separated fit it is penalised, except for a serial dependence.",
    "bootstrap": "Limits from refits of samples of the fitted model, corrected for bias.",
    "fixed": "The study file gave the value, so there is no interval.",
}


def limits(of: str, unit: str, empty: str) -> dict[str, ColumnDoc]:
    """Describe the columns `ci_low` and `ci_high`, where `of` names what they are limits of."""
    return {
        name: ColumnDoc(f"The {side} limit of the 95% confidence interval of {of}.", unit, empty)
        for name, side in (("ci_low", "lower"), ("ci_high", "upper"))
    }
