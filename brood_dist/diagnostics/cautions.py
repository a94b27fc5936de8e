"""Reasons for care that convergence does not settle."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from brood_dist.diagnostics.measures import Survey
from brood_dist.errors import listed
from brood_dist.results.draws import node_names

_PRESSING = 0.05


def cautions(run: xr.DataTree, found: Survey) -> Iterator[str]:
    names, cap = node_names(run), run["posterior"].sizes["slot"]
    pressing = [node for node in np.argsort(-found.at_cap) if found.at_cap[node] > _PRESSING]
    if pressing and cap < len(names) - 1:
        nodes = listed(f"{names[node]} ({found.at_cap[node]:.0%} of draws)" for node in pressing)
        yield (
            f"The draws press on max_parents={cap}: that many parents are held by {nodes}. "
            "The cap is part of the model, and may be hiding edges. Try a larger max_parents."
        )
