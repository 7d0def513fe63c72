"""The findings on covariates, on persistence, and on what modifies it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from math import nan

import numpy as np

from bitbeat.formulas import INTERCEPT, lag_terms, n_contrasts, outline, without_levels
from bitbeat.models.data.future import changing_groups
from bitbeat.models.data.panel import Panel
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.fits import Evidence, Fits, evidence
from bitbeat.models.findings.gaps import gap_rows
from bitbeat.models.findings.rows import widened, with_numbers, with_spread
from bitbeat.models.findings.term_checks import Check, judged, term_checks
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.functionals import discrete_variables, levels_of
from bitbeat.models.inference.summary import Inference
from bitbeat.models.inference.wald import holm
from bitbeat.tables import LEVEL, AnalysisRow, FindingRow, FitTerms, HypothesisRow, Question

_AS_GOOD_AS_CONSTANT = 0.01  # the share of a term's variance that lies within subjects


@dataclass(frozen=True)
class _Question:
    response: str
    question: Question
    variable: str
    terms: tuple[str, ...]  # in the analysis's own fit


@dataclass(frozen=True)
class _Answer:
    """A question's evidence in the fit that can answer it, and in the analysis's own."""

    asked: _Question
    basis: Inference
    terms: tuple[str, ...]  # in `basis`
    is_within: bool
    found: Evidence
    fitted: Evidence | None


def term_findings(fits: Fits) -> list[AnalysisRow]:
    """Return the findings of one fit other than its links, with what their wording needs and the test of its gaps."""
    if not fits.own.fit.has_estimate:
        return []
    groups = defaultdict(list)
    for answer in filter(None, (_answer(fits, asked) for asked in _questions(fits))):
        asked = answer.asked
        groups[asked.response, asked.question, "" if asked.question == "persistence" else asked.variable].append(answer)
    rows = [*_no_persistence(fits.own), *(row for group in groups.values() for row in _judged(fits, group))]
    return [*rows, _fit_terms(fits), *gap_rows(fits.steps)]


def _questions(fits: Fits) -> Iterator[_Question]:
    model, fit = fits.own.model, fits.own.fit
    panel, responses = model.panel, [name for name in model.panel.responses if name in fit.responses]
    if len(panel.responses) == 1 and fit.order:
        (y,) = responses
        modifiers = panel.designs["lag_modifiers"].terms if "lag_modifiers" in panel.designs else ()
        yield _Question(y, "persistence", "", (model.analysis.dependence or "lag1",))
        for term in (term for term in modifiers if term != INTERCEPT):
            yield _Question(y, "modifier", _variables(term), (f"{term}:lag1",))
        if earlier := model.analysis.dependence_at(fit.order)[1:] or lag_terms(modifiers, fit.order)[len(modifiers) :]:
            yield _Question(y, "persistence", "earlier_steps", tuple(earlier))
    for y in responses:
        for term in (term for term in panel.designs["covariates"].terms if term != INTERCEPT):
            if re.fullmatch(r"[\w()]+\[(?!T\.).*\]", term):
                continue  # without an intercept, a level's term compares it with even odds, and with no other level
            yield _Question(y, "effect", _variables(term), (term,))


def _variables(term: str) -> str:
    """Name the variable of a term, such as `dose` for `log(dose)`, or those of a product, as `dose:sex`."""
    plain = without_levels(term)
    return plain if re.fullmatch(r"\w+(:\w+)*", plain) else ":".join(outline(plain).variables)


def _answer(fits: Fits, asked: _Question) -> _Answer | None:
    """Ask within subjects whatever changes within them, and else between them. None if no fit has the terms."""
    own, analysis, y, terms = fits.own, fits.own.model.analysis, asked.response, asked.terms
    fitted = evidence(own, y, terms)
    if not fits.is_cohort:
        return _Answer(asked, own, terms, False, _with_own_test(own, asked, fitted), fitted) if fitted else None
    is_trait = asked.question == "effect" and _is_between(fits, terms[0])
    if not fitted and not (asked.question == "effect" and analysis.effects.absorbs_traits):
        return None
    if not is_trait and (asked.question != "effect" or _has_contrasts(own)):
        # A family without lags gets the lag of that order in place of its dependence, and none beside its covariates.
        lag = dependence.order if (dependence := analysis.dependence_terms.get(terms[-1])) else 0
        within = fits.within(lag if analysis.dependence else own.fit.order)
        if found := evidence(within, y, own_terms := (f"lag{lag}",) if lag else terms):
            return _Answer(asked, within, own_terms, True, found, fitted)
    found = evidence(fits.between, y, terms)
    return _Answer(asked, fits.between, terms, False, found, fitted) if found else None


def _is_between(fits: Fits, term: str) -> bool:
    """Whether a covariate's term is a trait, or as good as one, like an age that is noted anew at each visit."""
    steps, panel = fits.steps, fits.own.model.panel
    if term in panel.traits:
        return True
    values = steps.design("covariates")[:, panel.designs["covariates"].terms.index(term)]
    return bool(
        np.nansum(steps.centred(values) ** 2) < _AS_GOOD_AS_CONSTANT * np.nansum((values - np.nanmean(values)) ** 2)
    )


def _has_contrasts(own: Inference) -> bool:
    """Whether covariates' terms compare steps with each other. Without a free intercept they are levels instead."""
    return INTERCEPT in own.fit.terms or own.fit.has_subject_effects


def _with_own_test(own: Inference, asked: _Question, found: Evidence) -> Evidence:
    """Let a family's test of independence, or of its order, have a say on its dependence beside the interval."""
    if asked.terms[0] not in own.model.analysis.dependence_terms:
        return found
    test = "order" if asked.variable else "independence"
    tests = [row.p_value for row in own.rows if isinstance(row, HypothesisRow) and row.primary and row.test == test]
    return replace(found, limits=replace(found.limits, p_value=float(np.fmax.reduce([found.limits.p_value, *tests]))))


def _judged(fits: Fits, group: list[_Answer]) -> Iterator[FindingRow]:
    """Decide the findings of one variable, whose p-values are adjusted for its number of terms."""
    p_values = holm(np.array([one.found.limits.p_value for one in group]))
    p_fitted = holm(np.array([one.fitted.limits.p_value if one.fitted else nan for one in group]))
    for answer, p_value, as_fitted in zip(group, p_values.tolist(), p_fitted.tolist(), strict=True):
        row = replace(_row(fits, answer), p_value=p_value, p_fitted=as_fitted, tests=len(group))
        if p_value < LEVEL:
            yield _checked(fits, answer, row)
        elif as_fitted < LEVEL and fits.is_cohort:
            widened = evidence(fits.widened, row.response, answer.asked.terms)
            is_pooling = answer.basis is not fits.widened and widened and widened.limits.p_value < LEVEL
            yield replace(row, verdict="fragile", reason="pooling" if is_pooling else "subjects_differ")
        else:
            yield row


def _row(fits: Fits, answer: _Answer) -> FindingRow:
    asked, analysis = answer.asked, fits.own.model.analysis
    between = "between" if answer.basis.fit.has_subject_effects else "pooled"
    row = FindingRow(
        response=asked.response,
        question=asked.question,
        term=asked.variable,
        verdict="open",
        basis="own" if not fits.is_cohort else "within" if answer.is_within else between,  # type: ignore[arg-type]
        coefficient=answer.terms[0],
        lags=len(answer.terms),
    )
    if len(answer.terms) > 1:
        return row  # lags and their modifiers have no sum that means anything
    is_logit = fits.own.model.link is LINKS["logit"]
    is_contrast = asked.question != "effect" or _has_contrasts(fits.own)
    is_ratio = is_logit and is_contrast and n_contrasts(answer.terms[0]) <= 2
    fitted, dependence = answer.fitted, analysis.dependence_terms.get(asked.terms[0])
    if dependence and answer.terms == asked.terms:
        is_ratio = dependence.is_log_odds_ratio
    elif dependence and not (is_logit and dependence.is_log_odds_ratio and len(asked.terms) == 1):
        fitted = None  # it is on another scale
    row = with_numbers(row, answer.found, fitted, is_ratio)
    if answer.is_within and answer.terms == ("lag1",):
        row = with_spread(
            row, answer.basis, answer.terms, [term for term in answer.basis.fit.terms if term.endswith(":lag1")]
        )
    return row


def _checked(fits: Fits, answer: _Answer, row: FindingRow) -> FindingRow:
    """Put a significant finding through its checks."""
    basis, analysis = answer.basis, fits.own.model.analysis
    if fits.is_cohort and not answer.is_within and row.question != "effect":
        return replace(row, verdict="fragile", reason="pooling")
    is_dependence = answer.terms[0] in analysis.dependence_terms
    is_checkable = not is_dependence and (row.question != "effect" or _has_contrasts(fits.own))
    if fits.is_cohort and not answer.found.has_cr2 and not (basis.fit.penalised and is_checkable):
        return replace(row, verdict="fragile", reason="few_subjects")
    if not is_checkable:
        return replace(row, verdict="supported")
    order = 0 if basis.model.analysis.dependence else basis.fit.order
    equation, by_subject = Equation.of(basis.model, fits.steps, row.response, order), list[Check]()
    if fits.is_cohort and basis.fit.penalised:  # such a fit has no error by subject, but a score test does
        found = equation.test(answer.terms, answer.is_within)
        row, p_value = widened(row, found), found.cr2_p()[0]
        by_subject.append(("few_subjects" if np.isnan(p_value) else "subjects_differ", p_value))
    is_one_term = not (row.question == "persistence" and row.term)
    return judged(row, chain(by_subject, term_checks(basis.model, row, equation) if is_one_term else ()))


def _no_persistence(own: Inference) -> Iterator[FindingRow]:
    """Yield an open finding without numbers, if a criterion chose order 0 for one series."""
    analysis = own.model.analysis
    if len(analysis.response) == 1 and isinstance(analysis.order, str) and analysis.highest_order and not own.fit.order:
        basis = "own" if own.fit.subjects < 2 else "within" if analysis.effects.absorbs_traits else "pooled"
        yield FindingRow(
            response=analysis.response[0],
            question="persistence",
            verdict="open",
            basis=basis,  # type: ignore[arg-type]
            coefficient=analysis.dependence if analysis.dependence and basis == "own" else "lag1",
            lags=0,
        )


def _is_trait(panel: Panel, variable: str) -> bool:
    """Whether a variable never changes within a subject."""
    for block, _ in panel.blocks():
        rows = block.covariate_changes()
        if len(
            changing_groups(block.covariates[variable], block.covariate_index[rows], block.grouping.subject_at(rows))
        ):
            return False
    return True


def _fit_terms(fits: Fits) -> FitTerms:
    model, fit = fits.own.model, fits.own.fit
    covariates = model.panel.covariates
    names = discrete_variables(model, covariates)
    pairs = [(str(name), str(level)) for name in names for level in levels_of(covariates[name])[1]]
    absorbed = [INTERCEPT, *model.panel.traits] if fit.subjects > 1 and model.analysis.effects.absorbs_traits else []
    return FitTerms(
        terms=tuple(dict.fromkeys([*fit.terms, *absorbed])),
        variables=tuple(name for name, _ in pairs),
        levels=tuple(level for _, level in pairs),
        traits=tuple(name for name in map(str, covariates) if _is_trait(model.panel, name)),
    )
