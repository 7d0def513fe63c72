from functools import cache

import pytest
from fitted import fitted
from oracles import simulate_cohort

from bitbeat.report.chapters import chapters
from bitbeat.report.results import Results

DATA = simulate_cohort(1, 4, 100, sd=0, own=1.5, cross=0, names="y")[["id", "t", "y", "group"]]
SUBJECT = DATA[DATA.group == 1].id.iloc[0]


@cache
def beside(**keys):
    study, rows = fitted(DATA, order=1, replicates=39, **keys)
    return chapters(study, Results(rows), SUBJECT)[0].cohort_comparison


def test_a_term_that_takes_in_a_trait_is_not_set_beside_the_cohorts():
    assert [own.term for own, _ in beside().coefficients] == ["Intercept", "lag1"]
    assert [own.term for own, _ in beside(covariates="group").coefficients] == ["lag1"]
    assert not beside(covariates="group", lag_modifiers="group").coefficients


def test_the_cohorts_chances_are_those_of_subjects_like_this_one():
    pairs = DATA.assign(before=DATA.groupby("id").y.shift())
    own, alike = (part.groupby("before").y.mean() for part in (pairs[pairs.id == SUBJECT], pairs[pairs.group == 1]))
    chances = beside(covariates="group", lag_modifiers="group").chances
    assert [mine.estimate for mine, _ in chances] == pytest.approx(list(own))
    assert [theirs.estimate for _, theirs in chances] == pytest.approx(list(alike))


def test_levels_are_not_set_beside_the_cohorts_where_the_subject_lacks_one():
    dose = DATA.t % 3
    data = DATA.assign(dose=dose.where(DATA.id != SUBJECT, dose.clip(1)))
    study, rows = fitted(data, order=1, covariates="C(dose)", replicates=39)
    terms = [
        [own.term for own, _ in chapters(study, Results(rows), one)[0].cohort_comparison.coefficients]
        for one in (SUBJECT, DATA[DATA.id != SUBJECT].id.iloc[0])
    ]
    assert terms == [["lag1"], ["C(dose)[T.1.0]", "C(dose)[T.2.0]", "lag1"]]
