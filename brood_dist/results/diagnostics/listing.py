"""The table of edges, with their probabilities, coefficients and convergence diagnostics."""

import pandas as pd
import xarray as xr

from brood_dist.errors import require_choice
from brood_dist.options.declaration import require_probability
from brood_dist.results.coefficients import UNIT, edge_coefficients, with_coefficients
from brood_dist.results.convergence import has_converged, warn_not_converged
from brood_dist.results.counts import survey
from brood_dist.results.diagnostics.links import marked_edges
from brood_dist.results.draws import plus_draws
from brood_dist.results.edges import KINDS, edge_list
from brood_dist.results.support import Arrows, arrows_of, with_marks
from brood_dist.results.unfinished import require_result


def edges(
    run: xr.DataTree, *, kind: str = "directed", min_probability: float = 0.05, plus: bool = False
) -> pd.DataFrame:
    """List the edges, most probable first. This is what `brood-dist edges` prints.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    kind : {"directed", "skeleton", "cpdag", "ancestor"}
        As for `edge_probabilities`. The other kinds have only `parent`, `child`, `probability`
        and any `resampled`, and a link of the skeleton is listed once.
    min_probability : float
        Less probable edges are left out.
    plus : bool
        Use the BROOD+ draws of the kernels "paper" and "balanced".

    Returns
    -------
    pandas.DataFrame
        `probability` is that of the edge from `parent` to `child`, and `link_probability` that of
        an edge either way. In `probability`, `lowest` and `highest`, an edge that an equivalent
        graph would turn counts half each way. `frequency` is the share of draws that hold the
        edge as it is. `decided`, `supported`, `fixed_by`, `resampled` and the four columns of
        the `coefficient` are as in `consensus_graph`. `mcse`, `r_hat`, `ess` and `status` are as in
        `Diagnosis`, and judge the frequency. An edge that is in every draw has no `r_hat`.

    Warns
    -----
    ConvergenceWarning
        If the run has not converged.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> found = bd.edges(run, min_probability=0.5)
    >>> arrows = found.loc[found.supported, ["parent", "child", "coefficient"]]
    """
    require_choice("kind", kind, KINDS)
    require_probability("min_probability", min_probability)
    require_result(run)
    if not has_converged(run):
        warn_not_converged("these edges")
    run = plus_draws(run) if plus else run
    if kind != "directed":
        return edge_list(run, kind, min_probability).reset_index(drop=True)
    arrows = arrows_of(run, (found := survey(run)).mean)
    table = marked_edges(run, found, (arrows.forward >= min_probability) & (arrows.forward > 0))
    coefficients = edge_coefficients(run, arrows.linked(min_probability))
    return described(table, run, arrows, coefficients, min_probability).drop(columns="passed")


def described(
    table: pd.DataFrame, run: xr.DataTree, arrows: Arrows, coefficients: pd.DataFrame, least: float
) -> pd.DataFrame:
    """Sort a table from `marked_edges` by probability, and add coefficients and arrow marks.

    New columns go last, since users' programs may read columns by position.
    """
    marked = with_marks(with_coefficients(table, coefficients), run, arrows)
    if UNIT in marked:
        marked[UNIT] = [unit if isinstance(unit, str) else "" for unit in marked.pop(UNIT)]
    marked["frequency"] = table.probability
    marked = marked[marked.probability >= least]
    return marked.sort_values(["probability", "frequency"], ascending=False, ignore_index=True)
