"""The sentences on how findings were decided, and on their placebos."""

from collections.abc import Iterator

from bitbeat.report.methods.prose import joined
from bitbeat.report.methods.scope import Scope
from bitbeat.tables import FindingRow, PlaceboRow

_PLACEBOS = {
    "lots": "dealing each trait out to the subjects at random",
    "swaps": "pairing each subject’s response with another subject’s series",
}


def finding_sentences(scope: Scope) -> Iterator[str]:
    rows = [row for row in scope.detailed_rows(FindingRow) if row.lags]
    questions = {row.question for row in rows}
    if "share" in questions:
        units = "subjects, or ten stretches of one subject’s recording," if scope.alone else "subjects"
        yield (
            "At each level of a discrete covariate, the share of 1s, the chance of an onset and the mean length of an "
            "episode were counted, the last two from transitions between observed steps. Levels were compared with "
            f"{units} as the units, and within subjects if most had both (Mantel and Haenszel, 1959)."
        )
    if any(not row.subject for row in rows):
        yield (
            "For the cohort’s findings from its models, subject-level covariates were compared between subjects, and "
            "all other terms within subjects, in an autoregression with a fixed intercept for each and a correction "
            "for the bias that this causes (Hahn and Kuersteiner, 2011; Fernández-Val, 2009). A finding needed both "
            "the model’s own and the cluster-robust (CR2) p-value to be below 0.05, after Holm’s adjustment "
            "(Holm, 1979) over a model’s links or a variable’s terms."
        )
    if "link" in questions:
        alone = ", and in one subject a test against circular shifts of the predicting series" if scope.alone else ""
        yield (
            "A significant link was called fragile unless it outlasted score tests that adjusted for the response’s "
            "values before its threshold, for rhythms found in the periodogram and, where the series also went "
            f"together at the same or later steps, for running means of both{alone}."
        )
    if "effect" in questions:
        alone = (
            ", or if in one subject it did not hold with ten stretches of the recording as clusters"
            if scope.alone
            else ""
        )
        yield (
            "A significant effect was called fragile if traits dealt out by lot too often matched it, if "
            "gaps that depended on the last value differed with the "
            f"covariate, or if a condition that went with time did not outlast a quadratic trend{alone}."
        )
    if placebos := scope.detailed_rows(PlaceboRow):
        most, how = max(row.replicates for row in placebos), joined(_PLACEBOS[row.placebo] for row in placebos)
        yield f"Up to {most:,} placebos for each finding were made by {how}."
