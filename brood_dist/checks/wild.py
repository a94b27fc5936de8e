"""Find a few extreme outliers that dominate a variable's variance, and so hide its links."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from brood_dist.arrays import Ints
from brood_dist.checks.findings import WILD, Finding
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import picture_of

_MOST, _FAR, _SWAMPED = 5, 10.0, 0.5  # most outliers, least distance in sds, least variance share
_FEWEST_ROWS = 30


def wild_values(network: Network, node: int, has_missed_link: bool) -> Iterator[Finding]:
    """Yield a finding if a few outliers account for most of the node's variance.

    Heavy tails alone are no fault. The outliers must be too extreme for t noise with 3 degrees of
    freedom, or with 5 if the node has a missed link.
    """
    variable, excerpt = network.variables[node], network.excerpt
    rows = np.flatnonzero(network.is_scored[node] & variable.is_seen)
    if not variable.is_number or len(rows) < _FEWEST_ROWS:
        return
    if _MOST * np.ptp(own := variable.linear[rows, 0]) ** 2 < _SWAMPED * own.var() * len(own) / 2:
        return  # no few values can hold that share of the variance
    distances = own - np.median(own)
    top = np.argpartition(-np.abs(distances), _MOST)[:_MOST]
    if (spread := np.delete(distances, top).std()) < 1e-150:
        return
    sizes = distances / spread
    wild = top[np.abs(sizes[top]) > _FAR]
    others = len(rows) * excerpt.total / excerpt.ordinary
    share = 1 - others / (others + sizes[wild] @ sizes[wild])
    tails = 5 if has_missed_link else 3
    chance = 2 * others * stdtr(tails, -np.abs(sizes).max() * np.sqrt(tails / (tails - 2)))
    if (
        share > _SWAMPED
        and network.is_beyond_chance(chance)
        and not _follows_others(network, node, rows[wild])
    ):
        numbers = excerpt.rows.row_numbers[rows]
        usual = np.linspace(0, len(rows) - 1, 12).astype(int)
        shown = np.union1d(usual, wild)
        picture = picture_of(numbers[shown] + 1.0, sizes[shown], *np.zeros((2, len(shown))))
        yield Finding(
            WILD, node, (), float(share), float(chance), picture, np.unique(numbers[wild]).tolist()
        )


def _follows_others(network: Network, node: int, rows: Ints) -> bool:
    """Whether a neighbour has outliers in these rows too. `carried_links` checks that case."""
    for other in np.flatnonzero(network.graph.is_probable[node]).tolist():
        values = network.variables[other].linear
        usual = np.delete(values, rows, axis=0)
        if (np.abs(values[rows] - usual.mean(axis=0)) > _FAR * usual.std(axis=0)).any():
            return True
    return False
