"""A hook of MkDocs that typesets each `$$ ... $$` line as MathML, so that the site needs no script from the web."""

import re
from typing import Any

from latex2mathml.converter import convert


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"(?m)^\$\$(.+)\$\$$", lambda line: f"<div>{convert(line[1], display='block')}</div>", markdown)
