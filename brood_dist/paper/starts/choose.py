"""The starting space that a user asks for."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays, Floats, read_only
from brood_dist.data.knowledge.graphs import read_graph
from brood_dist.errors import InputError
from brood_dist.model.family import design_of
from brood_dist.model.observations import Observations
from brood_dist.model.posterior import Model, within_space
from brood_dist.model.prior import Prior
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import STARTS, Settings
from brood_dist.paper.starts.fit import starting_cap
from brood_dist.spelling import spelled
from brood_dist.tasks import Mapper

SEARCHED_STARTS = ("pc", "ges", "iterative")


def given_start(
    given: Any, names: Sequence[str], prior: Prior, settings: Settings
) -> Floats | None:
    """[child, parent]: above 0 for the edges of an empty or a given start, and otherwise None."""
    if settings.start != "given":
        return np.zeros((len(names), len(names))) if settings.start == "empty" else None
    if isinstance(given, str) and not os.path.exists(given):  # noqa: PTH110
        raise InputError(
            f"{spelled('start')} must be one of {', '.join(STARTS)}, or a graph; there is no file "
            f"{given!r}"
        )
    space = (read_graph(given, names, spelled("start")).T != 0) & prior.optional_parents()
    sizes, cap = (
        space.sum(axis=1) + prior.n_required,
        settings.cap - (settings.sparsity == "plus-one"),
    )
    if sizes.max() > cap:
        raise InputError(
            f"{spelled('start')} gives {names[sizes.argmax()]!r} {sizes.max()} candidate "
            f"parents, and {spelled('max_parents')} leaves room for {cap}"
        )
    return np.asarray(space, float)


def searched_start(
    rows: Observations, spec: ModelSpec, model: Model, settings: Settings, mapper: Mapper
) -> Floats | None:
    """The same matrix, for a start that PC, GES or iterative expansion finds."""
    if settings.start not in SEARCHED_STARTS:
        return None
    shared = correlation_for_start(rows, spec, settings), rows.size, model
    return mapper(_search, shared, [settings])[0]["start"]


def correlation_for_start(rows: Observations, spec: ModelSpec, settings: Settings) -> Floats:
    if (correlation := design_of(rows, spec, settings.memory_limit).correlation()) is None:
        raise InputError(
            f"{spelled('start')} {settings.start!r} is for numbers; use 'search', 'empty' or a "
            "graph"
        )
    return correlation


def _search(shared: tuple[Floats, int, Model], settings: Settings) -> Arrays:
    correlation, rows, model = read_only(shared)
    if settings.start == "ges":
        from brood_dist.paper.starts.ges import ges_graph

        into = ges_graph(correlation, rows, settings.cap)
        return {"start": into + (into | into.T) * np.abs(correlation)}
    from brood_dist.paper.starts.pc import pc_skeleton

    skeleton = pc_skeleton(correlation, rows, alpha=min(0.4, 20 / model.nodes))
    if settings.start == "pc":
        return {"start": skeleton}
    from brood_dist.paper.starts.iterative import expand_iteratively

    model, rng = within_space(model, settings.prior), np.random.default_rng(settings.seed)
    cap = starting_cap(settings, model.nodes)
    return {"start": expand_iteratively(model, settings, skeleton, cap, rng)}
