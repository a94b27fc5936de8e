"""The report: one self-contained HTML page."""

import base64
import dataclasses
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup
from matplotlib.figure import Figure

from brood_dist.diagnostics.links import marked_edges
from brood_dist.diagnostics.measures import UNCERTAIN
from brood_dist.diagnostics.statistics import column_statistics, kernel_statistics
from brood_dist.diagnostics.verdict import judge
from brood_dist.draws import node_names, require_draws, resamples_done, run_settings
from brood_dist.families.family import fitted_of
from brood_dist.files import require_absent, write_whole
from brood_dist.report.findings import finding_cards
from brood_dist.report.plots import PLOTS, as_bytes, draw_consensus
from brood_dist.report.shapes import curve_cards, loading_rows
from brood_dist.results.coefficients import edge_coefficients, with_coefficients
from brood_dist.results.counts import survey
from brood_dist.results.graphs import consensus_of
from brood_dist.results.support import arrows_of, with_marks

_FEWEST_PLOTTED_DRAWS = 50

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("brood_dist.report", "assets"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def _picture(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(as_bytes(figure, "png")).decode()


def _drawing(draw: Callable[[], Figure]) -> Markup:
    """matplotlib escapes the names in it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        svg = as_bytes(draw(), "svg").decode()
    return Markup(svg[svg.index("<svg") :])


def _results(run: xr.DataTree) -> dict[str, Any]:
    found, sizes = survey(run), run["posterior"].sizes
    edges = marked_edges(run, found, UNCERTAIN)
    edges = edges.sort_values("probability", ascending=False, kind="stable")
    coefficients, arrows = edge_coefficients(run), arrows_of(run, found.mean)
    diagnosis = judge(run, found, edges)
    kinds = ["trace", "rank", "ess"] if sizes["draw"] >= _FEWEST_PLOTTED_DRAWS else []
    return {
        "diagnosis": diagnosis,
        "findings": finding_cards(run),
        "curves": curve_cards(run, consensus_of(node_names(run), arrows)),
        "loadings": loading_rows(run),
        "edges": with_marks(with_coefficients(edges, coefficients), run, arrows).to_dict("records"),
        "has_coefficients": len(coefficients) > 0,
        "pictures": {
            kind: _picture(PLOTS[kind](run, found))
            for kind in [*kinds, "chains"]
            if sizes["chain"] > 1 or kind in ("trace", "ess")
        },
        "graph": _drawing(lambda: draw_consensus(run, arrows, edges, coefficients)),
        "heat_map": _drawing(lambda: PLOTS["heatmap"](run, found)),
        "columns": column_statistics(run),
        "statistics": kernel_statistics(run),
    }


def render_page(run: xr.DataTree, name: str, live_version: str | None = None) -> str:
    """With `live_version`, the page reloads when its server reports another."""
    sizes, settings = run["posterior"].sizes, dataclasses.asdict(run_settings(run))
    tuned = {key: run.attrs[key] for key in ("tune", "thin") if key in run.attrs}
    return _TEMPLATES.get_template("page.html").render(
        name=name,
        caveat=fitted_of(run).caveat,
        sizes=sizes,
        resamples=resamples_done(run),
        settings=settings | tuned,
        version=run.attrs["inference_library_version"],
        live_version=live_version,
        **(_results(run) if sizes["draw"] else {"diagnosis": None}),
    )


def write_report(
    run: xr.DataTree,
    path: str | os.PathLike[str],
    *,
    title: str = "brood-dist",
    overwrite: bool = False,
) -> None:
    """Write the verdict, plots and edges of a run as one HTML page that works offline."""
    require_draws(run)
    require_absent(Path(path), overwrite)
    write_whole(Path(path), render_page(run, title))
