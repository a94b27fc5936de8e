"""How well each missing cell has mixed. There may be too many to hold at once, or to give ArviZ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.errors import listed
from brood_dist.model.missing.completion import POOLED_NOISE
from brood_dist.model.treatment import CATEGORY
from brood_dist.results.draws import constants_of, pieces
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.mixing import FEWEST_DRAWS, NEEDED, measure, passes

_ENTRIES_IN_A_PIECE = 1 << 20
_BATCHES = 8  # in half a chain
_CLOSELY_MEASURED = 100
_SETTLED = 0.95  # the share of a level in every chain at which a cell is not in doubt


def cell_pieces(run: xr.DataTree) -> Iterator[tuple[int, int, Floats]]:
    """The chain, the first draw, and [draw, cell]."""
    for chain in range(run["posterior"].sizes["chain"]):
        first = 0
        for piece in pieces(run, chain, "imputed", _ENTRIES_IN_A_PIECE):
            yield chain, first, piece.astype(float)
            first += len(piece)


def coded_cells(fitted: Fitted) -> Bools:
    """[cell]: whether its draws are the codes of levels."""
    is_category = np.array([own.kind == CATEGORY for own in fitted.treatments])
    return is_category[constants_of(fitted.run, "cell_node")["cell_node"]] & fitted.draws_codes()


def leading_cells(fitted: Fitted) -> Bools:
    """[cell]: whether it is a missing value itself, and none of the curves that follow one."""
    node = constants_of(fitted.run, "cell_node")["cell_node"]
    widths = np.array([1 + own.curves for own in fitted.treatments])[node]
    return np.asarray(pd.Series(node).groupby(node).cumcount().to_numpy() % widths == 0)


class _Series:
    """A number is measured from an early median, and a code by whether it is that one."""

    def __init__(self, fitted: Fitted) -> None:
        self.run, self.is_code = fitted.run, coded_cells(fitted)
        first = next(cell_pieces(self.run))[2]
        self._origin = np.sort(first, axis=0)[len(first) // 2]

    def __iter__(self) -> Iterator[tuple[int, int, Floats]]:
        for chain, first, piece in cell_pieces(self.run):
            piece -= self._origin
            piece[:, self.is_code] = piece[:, self.is_code] == 0
            yield chain, first, piece


def _screened(series: _Series) -> tuple[Floats, Floats, Bools]:
    """Split R-hat, ESS by batch means, and whether a cell never leaves one level for long."""
    chains, draws, cells = series.run["posterior"]["imputed"].shape
    batches = min(_BATCHES, draws // 2)
    length = draws // 2 // batches
    of_halves, of_batches, squares = np.zeros((2 * chains, cells)), np.zeros(cells), np.zeros(cells)
    pending = np.zeros(cells)
    for chain, first, piece in series:
        for draw, values in enumerate(piece[: max(0, 2 * batches * length - first)], first):
            pending += values
            squares += values * values
            if (draw + 1) % length == 0:
                of_halves[2 * chain + draw // (batches * length)] += pending / (batches * length)
                of_batches += (pending / length) ** 2
                pending[:] = 0
    count, mean = 2 * chains * batches, of_halves.mean(axis=0)
    variance = np.maximum(squares / (count * length) - mean**2, 0)
    between = of_halves.var(axis=0)
    with np.errstate(all="ignore"):
        half = batches * length
        within = (variance - between).clip(0) * half / (half - 1)
        rhat = np.sqrt((half - 1) / half + of_halves.var(axis=0, ddof=1) / within)
        ess = np.fmin((count - 1) * variance / abs(of_batches / count - mean**2), count * length)
    shares = of_halves.reshape(chains, 2, -1).mean(axis=1)
    return rhat, ess, series.is_code & (shares.min(axis=0) >= _SETTLED)


def cell_table(fitted: Fitted) -> pd.DataFrame:
    """A line for each of the draws' cells. All are screened, and ArviZ measures the worst."""
    constants, (chains, draws, _) = (
        constants_of(fitted.run, "cell_"),
        fitted.run["posterior"]["imputed"].shape,
    )
    table = pd.DataFrame({"row": constants["cell_row"], "node": constants["cell_node"]})
    if draws < FEWEST_DRAWS:
        return table.assign(r_hat=np.nan, ess=np.nan, passed=False)
    rhat, ess, is_settled = _screened(series := _Series(fitted))
    # Pooled noise is 0 in graphs that lack an edge, so it would judge even its rarest visits.
    is_settled |= table.row.to_numpy() == POOLED_NOISE
    worst: Ints = np.lexsort((ess, ~(rhat > 1.03), is_settled))[:_CLOSELY_MEASURED]
    traces = np.zeros((len(worst), chains, draws))
    for chain, first, piece in series:
        traces[:, chain, first : first + len(piece)] = piece[:, worst].T
    rhat[worst], ess[worst], _ = np.transpose([measure(own, "split", "mean") for own in traces])
    return table.assign(r_hat=rhat, ess=ess, passed=passes(rhat, ess) | is_settled)


def failing_cells(table: pd.DataFrame, names: list[str]) -> str:
    """A sentence on them, or nothing."""
    if (failed := table[~table.passed].sort_values("ess").drop_duplicates(["row", "node"])).empty:
        return ""
    worst = (
        f"{names[node]!r} in {f'row {row}' if row >= 0 else 'its pooled rows'} "
        f"(R-hat {rhat:.2f}, ESS {ess:.0f})"
        for row, node, rhat, ess in failed[["row", "node", "r_hat", "ess"]].itertuples(index=False)
    )
    return f"Some missing cells have not mixed: {listed(worst, 3)} ({NEEDED}; rows count from 0)."
