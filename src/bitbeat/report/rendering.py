"""The Jinja environment: the templates, and the filters and functions that they may call."""

from base64 import b64encode
from collections import Counter
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.resources import files
from math import isnan
from types import CodeType
from typing import Any, ClassVar
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, BytecodeCache
from markupsafe import Markup

from bitbeat import tables
from bitbeat.errors import counted
from bitbeat.report import glossary, intervals, numbers, words
from bitbeat.report.figures import forecasts
from bitbeat.report.figures.coefficients import against_cohort, coefficients
from bitbeat.report.figures.forest import forest
from bitbeat.report.figures.granger import MOST_BESIDE, granger_graph
from bitbeat.report.figures.placebos import placebos
from bitbeat.report.figures.residuals import residuals
from bitbeat.report.figures.sensitivity import sensitivity_figure
from bitbeat.report.findings import finding_name, ranking_sentence
from bitbeat.report.findings.assumptions import assumptions
from bitbeat.report.findings.scales import EffectScale, scale_of
from bitbeat.report.findings.sensitivity import name_cases
from bitbeat.report.results import grouped
from bitbeat.report.roster import is_trait, mark_counts
from bitbeat.study.ids import slug

PAGE_ROWS = 20
MOST_ROWS = 500  # of any table but that of the subjects; the CSV has the rest


@dataclass(frozen=True)
class Script:
    """An inline script with its digest. A page's Content Security Policy allows no other script to run."""

    text: Markup
    digest: str


def render(template: str, root: str, pageless: frozenset[str] = frozenset(), **values: Any) -> str:
    """Render a template as HTML.

    Args:
        template: The name of a file in templates/.
        root: The relative path from the page to the output folder, such as "../".
        pageless: The ids of the subjects who have no page to link to.
        **values: The template's variables.
    """
    return _environment(root, pageless).get_template(template).render(values)


@cache
def script(*names: str) -> Script:
    """Join some scripts of templates/ into a page's one."""
    text = "".join((files("bitbeat.report") / "templates" / name).read_text(encoding="utf-8") for name in names)
    return Script(Markup(text), f"sha256-{b64encode(sha256(text.encode()).digest()).decode()}")


def _sort_key(value: float | None) -> str:
    return "" if value is None or isnan(value) else f"{value:.7g}"


def _by_name(*functions: Any) -> dict[str, Any]:
    return {function.__name__: function for function in functions}


class _Compiled(BytecodeCache):
    """The templates' compiled code, which the environments of one process share."""

    code: ClassVar[dict[str, CodeType | None]] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = self.code.get(bucket.key)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self.code[bucket.key] = bucket.code


@cache
def _environment(root: str, pageless: frozenset[str]) -> Environment:
    environment = Environment(loader=PackageLoader("bitbeat.report"), autoescape=True, undefined=StrictUndefined)
    environment.bytecode_cache = _Compiled()
    environment.filters |= _by_name(
        *(numbers.number, numbers.fixed, words.amount, words.probability, words.p_value),
        *(words.label, words.percent, words.share, words.duration, words.settings, words.definition),
        *(words.scale_name, words.with_code, slug, counted, grouped, name_cases),
    )
    environment.filters |= {"whole": words.count, "tally": Counter, "key": _sort_key}
    environment.filters["url"] = lambda text: quote(text, safe="")
    environment.globals |= _by_name(
        *(assumptions, finding_name, forest, granger_graph, scale_of, sensitivity_figure, mark_counts),
        *(ranking_sentence, intervals.wald_interval, intervals.covariance_types, words.step_name, is_trait),
    )
    environment.globals["draw"] = _by_name(
        *(coefficients, against_cohort, residuals, placebos),
        *(forecasts.forecasts, forecasts.cohort_forecasts, forecasts.next_steps, forecasts.backtests),
    )
    environment.globals |= {"glossary": glossary, "tables": tables, "root": root, "pageless": pageless}
    environment.globals |= {
        "PAGE_ROWS": PAGE_ROWS,
        "MOST_ROWS": MOST_ROWS,
        "MOST_BESIDE": MOST_BESIDE,
        "finding_scale": EffectScale.of_finding,
    }
    return environment
