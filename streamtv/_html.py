"""A table for notebooks, in which users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from streamtv._text import printable

GAP = "…"
_LONGEST_CELL = 80
# Jupyter would otherwise typeset what stands between two dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def _cell(tag: str, value: object) -> str:
    text = f"{value:.7g}" if isinstance(value, float | np.floating) else printable(str(value))
    return f"<{tag}>{escape(text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + GAP)}</{tag}>"


def table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first cell of each row is its heading."""
    head = "".join(_cell("th", heading) for heading in headings)
    body = "\n".join(f"<tr>{_cell('th', row[0])}{''.join(_cell('td', each) for each in row[1:])}</tr>" for row in rows)
    return (
        f'<div class="{_NO_MATH}"><table class="dataframe">\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody></table>{_cell('p', caption)}</div>"
    )
