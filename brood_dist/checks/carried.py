"""Find links that depend on a few outlying rows."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.checks.findings import FEW_ROWS, Finding, Picture
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import binned, picture_of

_FEW, _MOST, _SHARE = 4, 25, 0.03  # "few" is this share of the rows, within these bounds
_FAR = 3.0  # an outlier is this many of the other rows' sds out, at both ends of the link
_SEEN, _GONE = 3.0, 2.5  # a link's least t with the outliers, and its greatest without them
_TAILS = 5  # degrees of freedom of the t noise under which outliers may coincide by chance


def carried_links(network: Network, node: int) -> Iterator[Finding]:
    parents, excerpt = network.parents(node), network.excerpt
    rows = np.flatnonzero(is_used := network.is_scored[node] & network.seen([node, *parents]))
    # An outlier represents only itself. An ordinary row also represents rows outside the excerpt.
    weights = np.where(rows < excerpt.ordinary, 1.0, excerpt.ordinary / excerpt.total)
    blocks = {own: network.variables[own].modelled[rows] for own in [node, *parents]}
    if not parents or len(rows) < 4 * _FEW + sum(block.shape[1] for block in blocks.values()):
        return
    ends = np.cumsum([1, *(block.shape[1] for block in blocks.values())])
    whole = np.vstack([np.ones(len(rows)), *(own.T for own in blocks.values())]).T
    if network.background:
        whole[:, 1:] -= network.background.on(is_used).fitted(whole[:, 1:])
    column = np.arange(whole.shape[1])
    family = _Family(whole, weights, (column >= 1) & (column < ends[1]))
    for parent, start, end in zip(parents, ends[1:], ends[2:], strict=False):
        if not network.graph.is_probable[parent, node]:
            continue
        is_rare = not (network.variables[node].is_number and network.variables[parent].is_number)
        most = _FEW if is_rare else int(np.clip(_SHARE * len(rows), _FEW, _MOST))
        if found := family.carriers((column >= start) & (column < end), most, network):
            own, size, chance, picture = found
            numbers = np.unique(excerpt.rows.row_numbers[rows[own]]).tolist()
            yield Finding(FEW_ROWS, node, (parent,), size, chance, picture, numbers, (parent,))


class _Family:
    def __init__(self, whole: Floats, weights: Floats, is_child: Bools) -> None:
        self._whole, self._weights, self._is_child = whole, weights, is_child
        self._gram = (whole.T * weights) @ whole
        inverse = np.linalg.inv(self._gram + 1e-9 * np.diag(np.diag(self._gram) + 1))
        leverages = weights * np.einsum("cr,cr->r", inverse @ whole.T, whole.T)
        self._leverage = np.partition(leverages, -min(_MOST, len(whole)))[-_MOST:].sum()

    def _must_stay(self, strength: float) -> bool:
        """Whether over half of this partial correlation is left, whichever few rows go.

        Rows with leverages that sum to L hold at most that share of any sum of squares. Wielandt's
        inequality then bounds the angle between the two variates.
        """
        tangent = (1 - strength) / (1 + strength) / max(1 - self._leverage, 1e-9)  # tan² of half
        return bool((1 - tangent) / (1 + tangent) > strength / 2)

    def _ends(self, gram: Floats, is_parent: Bools, is_partial: bool) -> tuple[Floats, Floats]:
        """Return the first canonical variates of the parent and the child, each [row].

        With `is_partial`, the other parents are regressed out first.
        """
        is_given = ~is_parent & ~self._is_child & (is_partial | (np.arange(len(gram)) == 0))
        mixes = np.eye(len(gram))
        inner = gram[np.ix_(is_given, is_given)] + 1e-9 * np.eye(is_given.sum())
        mixes[is_given] -= np.linalg.solve(inner, gram[is_given])
        sides = []
        for own in (mixes[:, is_parent], mixes[:, self._is_child]):
            sizes, turn = own.T @ gram @ own, np.ones((1, 1))
            sizes, turn = (sizes[0], turn) if len(sizes) == 1 else np.linalg.eigh(sizes)
            sides.append(own @ turn / np.sqrt(sizes.clip(1e-9)))
        if not (sides[0].size and sides[1].size):
            return np.zeros(len(self._whole)), np.zeros(len(self._whole))
        ties = sides[0].T @ gram @ sides[1]
        left, _, right = np.linalg.svd(ties) if ties.size > 1 else (np.sign(ties), 0, ties**0)
        return self._whole @ (sides[0] @ left[:, 0]), self._whole @ (sides[1] @ right[0])

    def carriers(
        self, is_parent: Bools, most: int, network: Network
    ) -> tuple[Ints, float, float, Picture] | None:
        """Return the outliers that the link depends on, their share of it, a p-value and a plot.

        Return None if the link is weak, has no outliers, or remains without them.
        """
        weights, count, total = self._weights, len(self._whole), network.excerpt.total
        x, y = self._ends(self._gram, is_parent, True)
        strength = float((weights * x) @ y)
        if strength * np.sqrt(max(total, count)) < _SEEN or self._must_stay(strength):
            return None
        rows, chance = _far_out(x, y, most, total)
        sizes = np.abs(self._whole - self._whole.mean(axis=0))
        is_far = sizes > _FAR * np.sqrt(np.pi / 2) * sizes.mean(axis=0)
        is_far = is_far[is_far[:, is_parent].any(axis=1)]
        if not len(rows) and is_far[:, ~is_parent & ~self._is_child].any():
            # Adjusting for a parent with outliers in the same rows hides them, so do not adjust.
            x, y = self._ends(self._gram, is_parent, False)
            rows, chance = _far_out(x, y, most, total)
        if not len(rows) or not network.is_beyond_chance(chance, len(network.variables) / 2):
            return None
        gone = self._whole[rows]
        rest = np.delete(np.arange(count), rows)
        after = self._ends(self._gram - (gone.T * weights[rows]) @ gone, is_parent, True)
        left = (weights * after[0])[rest] @ after[1][rest]
        chance_alone = np.sqrt(is_parent.sum()) + np.sqrt(self._is_child.sum()) - 2
        if left * np.sqrt(count) > _GONE + chance_alone or left > strength / 2:
            return None
        return rows, float(1 - left / strength), chance, _picture(x, y, weights, rows, rest)


def _picture(x: Floats, y: Floats, weights: Floats, rows: Ints, rest: Ints) -> Picture:
    """Plot the ordinary rows in bins and the outliers singly, with the line fitted to them all."""
    x, y = (own / max(own[rest].std(), 1e-3 * np.abs(own).max()) for own in (x, y))
    bulk = binned(np.round(x[rest], 6), y[rest])
    across, slope = np.round([*bulk.x, *x[rows]], 3), (weights * x) @ y / ((weights * x) @ x)
    errors = np.append(bulk.error, np.zeros(len(rows)))
    return picture_of(across, np.append(bulk.y, y[rows]), slope * across, errors)


def _far_out(x: Floats, y: Floats, most: int, total: int) -> tuple[Ints, float]:
    """Return the rows that are outliers in both x and y and favour the link, and a p-value.

    The p-value is the chance of such rows if there is no link.
    """
    pull = x * y
    top = np.argpartition(-pull, most)[:most]
    sizes = []
    for own in (x, y):
        spread = np.sqrt(max(float(own @ own - own[top] @ own[top]), 1e-12) / (len(own) - most))
        sizes.append(np.abs(own[top]) / spread)
    if not (is_far := (np.minimum(*sizes) > _FAR) & (pull[top] > 0)).any():
        return top[:0], 1.0
    tails = 2 * stdtr(_TAILS, -np.array(sizes)[:, is_far] * np.sqrt(_TAILS / (_TAILS - 2)))
    # A product of two independent p-values is below q with probability q (1 - log q), and not q.
    joint = tails.prod(axis=0).clip(1e-100)
    expected = np.sort(total * joint * (1 - np.log(joint)) / 2)
    chances = np.cumsum(np.log(expected / np.arange(1, len(expected) + 1)))
    return top[is_far], float(np.exp(chances.min(initial=0)))
