"""The report: one self-contained HTML page."""

import base64
import dataclasses
import importlib.resources
import json
import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup
from matplotlib.figure import Figure

from brood_dist.checks.wording import fit_heading
from brood_dist.data.files.csv_text import records_of, to_csv
from brood_dist.files import require_absent, write_whole
from brood_dist.report.explorer import explorer_data
from brood_dist.report.findings import finding_cards
from brood_dist.report.heat_maps import draw_targets
from brood_dist.report.notices import Notice
from brood_dist.report.plots import PLOTS, as_bytes, as_svg, with_statuses
from brood_dist.report.shapes import curve_cards, factor_cards, loading_rows
from brood_dist.results.coefficients import edge_coefficients
from brood_dist.results.counts import survey
from brood_dist.results.diagnostics.fit import model_check
from brood_dist.results.diagnostics.links import marked_edges
from brood_dist.results.diagnostics.listing import described
from brood_dist.results.diagnostics.statistics import (
    data_notes,
    data_warnings,
    kernel_statistics,
    what_was_run,
)
from brood_dist.results.diagnostics.verdict import judge
from brood_dist.results.draws import node_names, resamples_done, run_settings, spec_of
from brood_dist.results.environments.targets import Targets
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.graphs import consensus_of, weak_links, weighted
from brood_dist.results.measures import UNCERTAIN, is_uncertain
from brood_dist.results.support import arrows_of, stored_findings
from brood_dist.results.unfinished import require_result

_FEWEST_PLOTTED_DRAWS = 50
_CYTOSCAPE = importlib.resources.files("brood_dist.report") / "assets/vendor/cytoscape.min.js"

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("brood_dist.report", "assets"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def _picture(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(as_bytes(figure, "png")).decode()


def _drawing(draw: Callable[[], Figure]) -> Markup:
    svg = as_svg(draw)
    return Markup(svg[svg.index("<svg") :])


def _targets(run: xr.DataTree) -> dict[str, Any]:
    found, slopes = Targets(run), defaultdict(list)
    for own in found.slopes(0.5).to_dict("records"):
        slopes[own["environment"], own["variable"]].append(own)
    rows = found.table(0.5).to_dict("records")
    return {
        "reference": spec_of(run).environment_labels[0],
        "heat_map": _drawing(lambda: draw_targets(run, found)),
        "rows": [own | {"slopes": slopes[own["environment"], own["variable"]]} for own in rows],
    }


def _misfits(run: xr.DataTree) -> dict[str, str]:
    """What the check found against each variable that does not fit."""
    if (findings := stored_findings(run)) is None:
        return {}
    variables = model_check(run, findings).variables
    return dict(variables.evidence[~variables.fits])


def _results(run: xr.DataTree) -> dict[str, Any]:
    found, sizes, names = survey(run), run["posterior"].sizes, node_names(run)
    arrows = arrows_of(run, found.mean)
    coefficients = edge_coefficients(run, arrows.linked(UNCERTAIN) | is_uncertain(found))
    edges = marked_edges(run, found, arrows.forward >= UNCERTAIN)
    consensus, weak = (
        weighted(with_statuses(graph, edges), coefficients)
        for graph in (consensus_of(names, arrows), weak_links(names, arrows, UNCERTAIN))
    )
    kinds = ["trace", "rank", "ess"] if sizes["draw"] >= _FEWEST_PLOTTED_DRAWS else []
    diagnosis, listing = (
        judge(run, found, edges),
        described(edges, run, arrows, coefficients, UNCERTAIN),
    )
    return {
        "diagnosis": diagnosis,
        "fit_heading": fit_heading(diagnosis.fits, diagnosis.fit),
        "was_run": what_was_run(run),
        "data_notes": data_notes(run),
        "data_warnings": data_warnings(run),
        "findings": finding_cards(run),
        "curves": curve_cards(run, consensus),
        "loadings": loading_rows(run),
        "factors": factor_cards(run),
        "targets": _targets(run) if spec_of(run).environments else None,
        "edges": listing.to_dict("records"),
        "csv": records_of(to_csv(listing.drop(columns="passed"))),
        "has_coefficients": len(coefficients) > 0,
        "pictures": {
            kind: _picture(PLOTS[kind](run, found))
            for kind in [*kinds, "chains"]
            if sizes["chain"] > 1 or kind in ("trace", "ess")
        },
        "graph": explorer_data(consensus, weak, _misfits(run)),
        "cytoscape": Markup(_CYTOSCAPE.read_text(encoding="utf-8")),
        "heat_map": _drawing(lambda: PLOTS["heatmap"](run, found)),
        "statistics": kernel_statistics(run),
    }


def _overview(run: xr.DataTree) -> dict[str, Any]:
    sizes = run["posterior"].sizes
    settings = dataclasses.asdict(run_settings(run)) | json.loads(run.attrs["settings"])
    return {
        "caveat": fitted_of(run).caveat,
        "sizes": sizes,
        "resamples": resamples_done(run),
        "settings": settings
        | {key: run.attrs[key] for key in ("tune", "thin") if key in run.attrs},
        "version": run.attrs["inference_library_version"],
    } | (_results(run) if sizes["draw"] else {})


def render_page(
    run: xr.DataTree | None, name: str, live_version: str = "", notice: Notice | None = None
) -> str:
    """With `live_version`, the page reloads when its server reports another."""
    known = {"name": name, "live_version": live_version, "notice": notice}
    lacking = {"settings": None, "diagnosis": None}
    return _TEMPLATES.get_template("page.html").render(
        known | lacking | (_overview(run) if run else {})
    )


def write_report(
    run: xr.DataTree,
    path: str | os.PathLike[str],
    *,
    title: str = "brood-dist",
    overwrite: bool = False,
) -> None:
    """Write the verdict, plots and edges of a run as one HTML page that works offline.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    path : path
        The HTML file to write.
    title : str
        The page's heading.
    overwrite : bool
        Replace a file that is already there.

    Returns
    -------
    None

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> bd.write_report(run, "report.html", title="Six variables")
    """
    require_result(run)
    require_absent(Path(path), overwrite)
    write_whole(Path(path), render_page(run, title))
