"""The starting space that a user asks for."""

import os
from typing import Any

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.data.knowledge.graphs import read_graph
from brood_dist.errors import InputError
from brood_dist.model.design import Design
from brood_dist.model.posterior import Model, within_space
from brood_dist.options.settings import STARTS, Settings
from brood_dist.paper.starts.fit import starting_cap
from brood_dist.spelling import spelled


def starting_preference(
    design: Design, model: Model, settings: Settings, given: Any
) -> Floats | None:
    """[child, parent]: above 0 for the edges of the start. None leaves it to the chains' search."""
    nodes, rows = model.nodes, design.rows
    cap = starting_cap(settings, nodes)
    if settings.start == "search":
        return None
    if settings.start == "empty":
        return np.zeros((nodes, nodes))
    if settings.start == "given":
        return _given_space(design, model, given, settings.cap - (settings.sparsity == "plus-one"))
    if (correlation := design.correlation()) is None:
        raise InputError(
            f"{spelled('start')} {settings.start!r} is for numbers; use 'search', 'empty' or a "
            "graph"
        )
    if settings.start == "ges":
        from brood_dist.paper.starts.ges import ges_graph

        into = ges_graph(correlation, rows, settings.cap)
        return np.asarray(into + (into | into.T) * np.abs(correlation))
    from brood_dist.paper.starts.pc import pc_skeleton

    skeleton = pc_skeleton(correlation, rows, alpha=min(0.4, 20 / nodes))
    if settings.start == "pc":
        return skeleton
    from brood_dist.paper.starts.iterative import expand_iteratively

    rng = np.random.default_rng(settings.seed)
    return expand_iteratively(within_space(model, settings.prior), settings, skeleton, cap, rng)


def _given_space(design: Design, model: Model, given: Any, cap: int) -> Floats:
    if isinstance(given, str) and not os.path.exists(given):  # noqa: PTH110
        raise InputError(
            f"{spelled('start')} must be one of {', '.join(STARTS)}, or a graph; there is no file "
            f"{given!r}"
        )
    space = (
        read_graph(given, design.names, spelled("start")).T != 0
    ) & model.prior.optional_parents()
    sizes = space.sum(axis=1) + model.prior.n_required
    if sizes.max() > cap:
        raise InputError(
            f"{spelled('start')} gives {design.names[sizes.argmax()]!r} {sizes.max()} candidate "
            f"parents, and {spelled('max_parents')} leaves room for {cap}"
        )
    return np.asarray(space, float)
