"""The regressions behind a Gaussian run's graphs, at the level of its scored columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints, from_arrays, read_only
from brood_dist.results.coding import Coding
from brood_dist.results.draws import pieces
from brood_dist.score.holes import GaussianHoles

_ENTRIES_IN_A_BATCH = 1 << 22


class Batch(NamedTuple):
    """Some draws of one chain. With missing cells, each draw has scale matrices of its own."""

    parents: Ints  # [draw, column, slot]
    matrices: Floats  # [1 or draw, group, column, column]
    means: Floats | None  # [1 or draw, group, column]. A run of format version 1 has none


def batches(run: xr.DataTree, coding: Coding, chain: int) -> Iterator[Batch]:
    constants = coding.constants
    if "imputed" not in run["posterior"]:
        means = constants["mean"][None] if "mean" in constants else None
        for piece in pieces(
            run, chain, most=_ENTRIES_IN_A_BATCH // int(np.diff(coding.start).max())
        ):
            yield Batch(coding.column_graphs(piece), constants["scale_matrix"][None], means)
        return
    from brood_dist.kernels.imputation.gaussian import complete, new_completed

    stored = {
        name.removeprefix("holes_"): np.array(v)
        for name, v in constants.items()
        if name.startswith("holes_")
    }
    holes = read_only(from_arrays(GaussianHoles, {"levels": np.zeros((0, 1))} | stored))
    step, done = max(1, _ENTRIES_IN_A_BATCH // holes.squares.size), new_completed(holes)
    for graphs, cells in zip(pieces(run, chain), pieces(run, chain, "imputed"), strict=True):
        for start in range(0, len(graphs), step):
            found = []
            for completion in cells[start : start + step]:
                complete(holes, completion.astype(float), done)
                found.append((done.matrices.copy(), done.means + holes.offset))
            yield Batch(
                coding.column_graphs(graphs[start : start + step]),
                *map(np.array, zip(*found, strict=True)),
            )


def draw_slopes(coding: Coding, batch: Batch, draws: Ints, columns: Ints, rng: Generator) -> Floats:
    """[family, slot]: from the normal-inverse-gamma posterior of these columns in these draws."""
    families = np.column_stack([columns, batch.parents[draws, columns]])
    groups = coding.constants["score_group"].repeat(np.diff(coding.start))[columns]
    slopes = np.zeros((len(families), families.shape[1] - 1))
    sizes = (families[:, 1:] >= 0).sum(axis=1)
    for size in np.unique(sizes):
        chosen = sizes == size
        members, group = np.roll(families[chosen, : size + 1], -1, axis=1), groups[chosen]
        place = (draws[chosen] % len(batch.matrices))[:, None, None], group[:, None, None]
        factor = np.linalg.cholesky(batch.matrices[*place, members[:, :, None], members[:, None]])
        spread = factor[:, -1, -1] / np.sqrt(2 * rng.gamma(coding.constants["shape"][group, size]))
        whitened = factor[:, -1, :-1] + spread[:, None] * rng.standard_normal((len(members), size))
        slopes[chosen, :size] = np.linalg.solve(factor[:, :-1, :-1].mT, whitened[..., None])[..., 0]
    return slopes
