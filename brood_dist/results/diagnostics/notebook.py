"""The convergence and fit verdicts as notebook HTML. All text is escaped, since it holds names."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from brood_dist.checks.wording import fit_heading

_COLOURS = {True: "#23824a", False: "#b92b27", None: "#8795a5"}
_MOST_ROWS = 30


def panel(heading: str, passed: bool | None, paragraphs: Iterable[str]) -> str:
    """A panel with a coloured border and no background, so that it suits a dark theme too."""
    style = f"border-left: 5px solid {_COLOURS[passed]}; padding: 0.2em 0.8em; margin: 0.6em 0"
    text = "".join(f'<p style="margin: 0.3em 0">{escape(own)}</p>' for own in paragraphs)
    return f'<div style="{style}"><strong>{escape(heading)}</strong>{text}</div>'


def fit_panel(fits: bool | None, text: str) -> str:
    return panel(fit_heading(fits, text), fits, text.split("\n"))


def folded(title: str, table: pd.DataFrame, is_open: bool = False) -> str:
    if table.empty:
        return ""
    with pd.option_context("display.max_colwidth", None):
        rows = table.head(_MOST_ROWS).to_html(float_format="{:.3f}".format, na_rep="", border=0)
    title += f": the first {_MOST_ROWS} of {len(table)}" * (len(table) > _MOST_ROWS)
    return f"<details{' open' * is_open}><summary>{escape(title)}</summary>{rows}</details>"


def whole(*parts: str) -> str:
    """Join the parts with MathJax off, or Jupyter would read a name between $ signs as maths."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
