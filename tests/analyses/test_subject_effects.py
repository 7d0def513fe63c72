from typing import get_args

import pytest

from bitbeat.analyses import FAMILIES, FIXED, POOLED, RANDOM, Autoregressive, Multivariate
from bitbeat.analyses.subject_effects import SUBJECT_EFFECTS


@pytest.mark.parametrize(("word", "effects"), [("none", POOLED), ("fixed", FIXED), ("random", RANDOM)])
def test_an_analysis_has_the_effects_that_its_key_names(word, effects):
    assert Autoregressive(response="y", subject_effects=word).effects is effects
    assert effects.name == word


def test_a_copy_with_another_key_has_the_other_effects():
    analysis = Multivariate(response=["a", "b"])
    assert analysis.effects is FIXED
    assert analysis.model_copy(update={"subject_effects": "none"}).effects is POOLED


@pytest.mark.parametrize("family", FAMILIES.values())
def test_every_kind_that_a_family_offers_is_described(family):
    assert {*family.with_effects, *get_args(family.model_fields["subject_effects"].annotation)} <= set(SUBJECT_EFFECTS)
