"""The result rows that every family's fit gets: its coefficients, what they imply, and cautions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bitbeat.models.effects.intercepts import effect_rows
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference import cautions
from bitbeat.models.inference.coefficients import Coefficients, coefficients
from bitbeat.models.inference.covariance import CLUSTERED
from bitbeat.models.inference.dependence import dependence_rows, transition_rows
from bitbeat.models.inference.functionals import functionals
from bitbeat.models.inference.heterogeneity import differing, heterogeneity
from bitbeat.models.markov.moments import Moments
from bitbeat.tables import AnalysisRow, CoefficientRow, NoteRow


@dataclass(frozen=True)
class Inference:
    """What follows from a model's fit. Each part is worked out when it is first read."""

    model: Model
    fit: Fit
    known: Sequence[CoefficientRow] = ()  # as in `coefficients`

    @cached_property
    def coefficients(self) -> Coefficients:
        """The coefficients with their intervals. The fit must have an estimate."""
        return coefficients(self.model, self.fit, self.known)

    @property
    def coefficient_rows(self) -> Sequence[CoefficientRow]:
        """The rows of `coefficients`. If they are known, no covariance is worked out for them."""
        return self.known if self.known and len(self.known) == len(self.fit.estimate) else self.coefficients.rows

    @cached_property
    def rows(self) -> tuple[AnalysisRow, ...]:
        """The result rows. A fit without an estimate gets only the table of transitions."""
        model, fit = self.model, self.fit
        counts = tuple(transition_rows(model.panel, max(1, fit.order)))
        if not fit.has_estimate:
            return counts
        differences = heterogeneity(model, fit)  # first, so that its samples and the estimate never take room together
        found = self.coefficients
        estimate, method = found.estimate, self._method
        on_tables = [
            *cautions.misleading_pooling(model, fit, method, differing(differences)),
            *found.doubts,
            *cautions.doubtful_intervals(model, fit, found),
        ]
        return (
            *counts,
            *found.rows,
            *(
                CoefficientRow(response=fit.responses[0], term=term, estimate=value, interval="fixed")
                for term, value in estimate.fixed.items()
            ),
            *(functionals(model, estimate.predictor, found.covariances, method) if estimate.predictor else ()),
            *(effect_rows(fit, model.panel) if fit.has_subject_effects else ()),
            *model.details(fit, estimate, "profile" if found.method == "profile" else method),
            *differences,
            *self._dependence[1],
            *(NoteRow(note=note, bears_on="findings") for note in cautions.lost_data(model, fit)),
            *(NoteRow(note=note, bears_on="tables") for note in on_tables),
        )

    @property
    def moments(self) -> Moments | None:
        """The marginal moments at each step. None without an estimate, and for a panel of several blocks."""
        return self._dependence[0] if self.fit.has_estimate else None

    @property
    def _method(self) -> str:
        return "cr2" if self.coefficients.is_widened else self.coefficients.method

    @cached_property
    def _dependence(self) -> tuple[Moments | None, list[AnalysisRow]]:
        fit = self.fit
        is_clustered = self._method in CLUSTERED and fit.subjects > 1
        return dependence_rows(self.model.process(fit), not (fit.order or is_clustered or fit.has_subject_effects))
