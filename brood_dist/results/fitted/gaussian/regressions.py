"""The regressions behind a Gaussian run's graphs, at the level of its scored columns."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Arrays, Floats, Ints, from_arrays, read_only
from brood_dist.model.gaussian.columns import column_graphs
from brood_dist.model.gaussian.moments import given_the_rest
from brood_dist.model.missing.completed import complete, new_completed
from brood_dist.model.missing.holes import GaussianHoles, with_defaults
from brood_dist.model.views import FIXED_CELLS
from brood_dist.results.draws import pieces
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.rounded import by_column, is_rounded

_ENTRIES_IN_A_BATCH = 1 << 22


class Batch(NamedTuple):
    """Some draws of one chain. With missing cells, each draw has its own scale matrices."""

    parents: Ints  # [draw, column, slot]
    matrices: Floats  # [1 or draw, group, column, column]
    means: Floats  # [1 or draw, group, column]
    slopes: Floats = np.zeros(0)  # [draw, group, term or factor, column], if cells are missing
    cells: Floats = np.zeros(0)  # [draw, cell]
    explained: Floats = np.zeros(0)  # like `matrices`: what the terms and factors took out of them


def stored_holes(constants: Arrays) -> GaussianHoles:
    stored = {
        n.removeprefix("holes_"): np.array(v)
        for n, v in constants.items()
        if n.startswith("holes_")
    }
    return read_only(from_arrays(GaussianHoles, with_defaults(stored)))


def batches(run: xr.DataTree, coding: Coding) -> Iterator[Batch]:
    """Yield all the run's draws in batches, chain by chain."""
    constants, chains = coding.constants, range(run["posterior"].sizes["chain"])
    if "imputed" not in run["posterior"]:
        most = _ENTRIES_IN_A_BATCH // int(np.diff(coding.start).max())
        shared = constants["scale_matrix"][None], constants["mean"][None]
        for chain in chains:
            for piece in pieces(run, chain, most=most):
                yield Batch(column_graphs(coding.start, piece), *shared)
        return
    holes = stored_holes(constants)
    step, done = max(1, _ENTRIES_IN_A_BATCH // holes.squares.size), new_completed(holes)
    kept = len(coding.node)
    as_numbers = partial(by_column, holes) if is_rounded(holes) else np.asarray
    for chain in chains:
        for graphs, cells in zip(pieces(run, chain), pieces(run, chain, "imputed"), strict=True):
            cells = constants[FIXED_CELLS][cells[:, 0]] if FIXED_CELLS in constants else cells
            for start in range(0, len(graphs), step):
                found = []
                for completion in cells[start : start + step]:
                    complete(holes, as_numbers(completion.astype(float)), done)
                    left, slopes = given_the_rest(done.matrices, kept)
                    means, whole = (
                        (done.means + holes.offset)[:, :kept],
                        done.matrices[:, :kept, :kept],
                    )
                    found.append((left, means, slopes, completion, whole - left))
                parents = column_graphs(coding.start, graphs[start : start + step])
                yield Batch(parents, *map(np.array, zip(*found, strict=True)))


class Regressions(NamedTuple):
    slopes: Floats  # [family, slot]
    spreads: Floats  # [family]: the noise's standard deviation
    intercepts: Floats


def draw_regressions(
    coding: Coding, batch: Batch, draws: Ints, columns: Ints, rng: Generator
) -> Regressions:
    """Draw a regression for each (draw, column) pair from its normal-inverse-gamma posterior."""
    families = np.column_stack([columns, batch.parents[draws, columns]])
    groups = coding.constants["score_group"].repeat(np.diff(coding.start))[columns]
    slopes = np.zeros((len(families), families.shape[1] - 1))
    spreads = np.zeros(len(families))
    sizes = (families[:, 1:] >= 0).sum(axis=1)
    for size in np.unique(sizes):
        chosen = sizes == size
        members, group = np.roll(families[chosen, : size + 1], -1, axis=1), groups[chosen]
        place = (draws[chosen] % len(batch.matrices))[:, None, None], group[:, None, None]
        factor = np.linalg.cholesky(batch.matrices[*place, members[:, :, None], members[:, None]])
        spread = spreads[chosen] = factor[:, -1, -1] / np.sqrt(
            2 * rng.gamma(coding.constants["shape"][group, size])
        )
        noise = rng.standard_normal((len(members), size)) / np.sqrt(coding.worth)
        whitened = factor[:, -1, :-1] + spread[:, None] * noise
        slopes[chosen, :size] = np.linalg.solve(factor[:, :-1, :-1].mT, whitened[..., None])[..., 0]
    means = batch.means[(draws % len(batch.means))[:, None], groups[:, None], families]
    weights = coding.constants["mean_weight"][groups] * coding.worth
    # The intercepts use a separate generator, so that drawing them does not change the slopes.
    shifts = spreads * rng.spawn(1)[0].standard_normal(len(families)) / np.sqrt(weights)
    return Regressions(slopes, spreads, means[:, 0] - (slopes * means[:, 1:]).sum(axis=1) + shifts)
