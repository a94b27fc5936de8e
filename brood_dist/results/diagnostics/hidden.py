"""Look for hidden factors that a run lacks, and draw those that it has for the other checks."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Bools
from brood_dist.checks.excerpt import Excerpt
from brood_dist.data.files.contents import Covariance
from brood_dist.data.table.table import Source, Table, weighted_table
from brood_dist.errors import InputError, quietly
from brood_dist.model.design import HiddenFactors
from brood_dist.model.family import design_of
from brood_dist.model.treatment import CATEGORY, Treatment
from brood_dist.options.reading import Reading
from brood_dist.results.draws import constants_of, node_names
from brood_dist.run.bootstrap import table_of


def factors_in(
    excerpt: Excerpt,
    names: Sequence[str],
    treatments: Sequence[Treatment],
    source: Source,
    known: int,
    edges: Bools | None = None,
) -> HiddenFactors:
    """`edges` are [parent, child] of the run's graph, if it has one yet."""
    rows, found = excerpt.rows, HiddenFactors(None, np.zeros((excerpt.ordinary, 0)))
    if known or all(own.kind != CATEGORY for own in treatments):
        counts = (np.arange(len(rows.values)) < excerpt.ordinary).astype(np.uint8)
        straight = [own._replace(curves=0) for own in treatments]
        table = table_of(rows, counts, names, straight, source, np.random.default_rng(0))
        found = _looked_for(table, known, edges) or found
    return found._replace(
        drawn=np.pad(found.drawn, ((0, len(rows.values) - len(found.drawn)), (0, 0)))
    )


def factors_in_matrix(run: xr.DataTree, edges: Bools) -> int | None:
    """Of a run on a covariance matrix. Its score's matrix is without any factors that it has."""
    held, names = constants_of(run, ("scale_matrix", "shape")), node_names(run)
    rows = int(2 * held["shape"][0, 0])
    table = weighted_table(
        pd.DataFrame(columns=names, dtype=float), np.zeros(0, np.uint8), {}, Reading()
    )
    matrix = Covariance.of(held["scale_matrix"][0] / rows, names, rows)
    found = _looked_for(table._replace(covariance=matrix), 0, edges)
    return found.further if found else None


def _looked_for(table: Table, known: int, edges: Bools | None) -> HiddenFactors | None:
    with quietly(), suppress(InputError):  # that there are too many conditions or levels
        return design_of(table, "mixed").hidden_factors(known, edges)
    return None
