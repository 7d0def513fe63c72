"""The methods section of a page: what a run did, in prose that can be pasted into a paper.

`methods` writes it from the result rows, since a fit may not use the estimator or interval that was asked for.
"""

from dataclasses import dataclass

from bitbeat.report.methods.analysis import analysis_sentences
from bitbeat.report.methods.data import data_sentences
from bitbeat.report.methods.prose import joined
from bitbeat.report.methods.scope import Scope
from bitbeat.report.methods.shared import shared_sentences
from bitbeat.report.provenance import Provenance
from bitbeat.report.references import cited_once
from bitbeat.report.results import Results
from bitbeat.study.spec import Study

_SOFTWARE = {
    "python": "Python {}",
    "numpy": "NumPy {}",
    "scipy": "SciPy {}",
    "snakemake": "Snakemake {} (Mölder et al., 2021)",
}


@dataclass(frozen=True)
class Methods:
    paragraphs: list[str]  # plain text
    references: list[str]  # of the works that they cite, in alphabetical order


def methods(study: Study, results: Results, provenance: Provenance, subject: str = "") -> Methods:
    """Write the methods section of one page.

    Args:
        study: The validated study file.
        results: The rows that the page shows.
        provenance: The record of the run, for the versions, the seed and whether the data were simulated.
        subject: The id of the page's subject, or "" for the cohort's page.
    """
    scope = Scope(study, results, subject)
    parts = [data_sentences(scope, provenance.simulated)]
    if scope.included:
        parts += [*(analysis_sentences(scope, name) for name in study.analyses), shared_sentences(scope)]
    paragraphs = [" ".join(filter(None, sentences)) for sentences in parts]
    return Methods(*cited_once([*filter(None, paragraphs), _software(provenance)]))


def _software(provenance: Provenance) -> str:
    versions = provenance.versions
    others = [phrase.format(versions[key]) for key, phrase in _SOFTWARE.items() if key in versions]
    using = f", using {joined(others)}" if others else ""
    return f"All processing was done with bitbeat {versions['bitbeat']}{using}. The random seed was {provenance.seed}."
