"""What `bitbeat check` can tell of the analyses from the study file alone."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from bitbeat.analyses.subject_effects import POOLED, RANDOM
from bitbeat.errors import listing
from bitbeat.formulas import INTERCEPT, outline
from bitbeat.study.spec import Study
from bitbeat.study.subjects import Subject


def absorbed_traits(study: Study, subjects: Sequence[Subject]) -> Iterator[str]:
    """Yield a warning for each analysis in which the subjects' own intercepts would absorb a covariate."""
    constant = {
        name
        for name, variable in study.variables.items()
        if variable.per_subject
        and all(len({own[name] for own in one.values.values()} - {None}) < 2 for one in subjects)
    }
    for title, analysis in study.analyses.items():
        terms = [term for term in outline(analysis.covariates).terms if term != INTERCEPT]
        traits = [term for term in terms if constant.issuperset(outline(term).variables)]
        if traits and analysis.effects.absorbs_traits:
            default = "" if "subject_effects" in analysis.model_fields_set else ", this model's default,"
            other = RANDOM if RANDOM.name in analysis.with_effects else POOLED
            yield (
                f"{title}: `subject_effects: {analysis.effects.name}`{default} gives each subject an intercept, which "
                f"absorbs {listing(traits)}. For the effect of a subject-level covariate, use "
                f"`subject_effects: {other.name}`."
            )


def variant_lines(study: Study) -> Iterator[str]:
    """Yield a line for each setting of `sensitivity`, with its values and the analyses that it can change."""
    for setting, group in groupby(study.variants, lambda variant: variant.setting):
        variants = list(group)
        analyses = [title for title in study.analyses if variants[0] in study.variants_of(title)]
        values = ", ".join(variant.value for variant in variants)
        yield f"  {setting}: {values} in place of {study.own_variant(setting).value}, for {listing(analyses)}"
        if again := [variant.value for variant in variants if study.under(variant).inputs != study.inputs]:
            yield f"    The raw files are read again for: {listing(again)}"
