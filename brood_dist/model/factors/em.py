"""EM for the factor loadings, given a graph. It needs only the data's sums of products.

The columns are the scored ones, then any covariates, and last the constant 1.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints

_MOST_CYCLES, _LONGEST_LEAP = 40, 30.0


class Sums(NamedTuple):
    """Sums of products for each *condition*: the rows with interventions on the same variables."""

    products: Floats  # [condition, column, column]
    uses: Bools  # [group, condition]: whether the group is scored on the condition's rows
    group: Ints  # [scored column]
    is_loaded: Bools  # [scored column]: whether it may load on the factors

    @property
    def rows(self) -> Floats:
        return self.products[:, -1, -1]

    def by_group(self, values: Floats) -> Floats:
        """Sum values of shape [condition, ...] over each group's conditions."""
        return values if self.uses.size == 1 else np.tensordot(self.uses * 1.0, values, 1)

    def is_drawn(self) -> Bools:
        """[condition, scored column]: whether the column follows its equation in those rows."""
        return np.asarray(self.uses[self.group].T & self.is_loaded)


class Equations(NamedTuple):
    """The fitted regressions. A column's residual is weights · columns - loadings · factors."""

    weights: Floats  # [scored column, column]
    loadings: Floats  # [scored column, factor]
    variances: Floats


class Expected(NamedTuple):
    """The E-step: expectations under the factors' posterior. Each array is [condition, ...]."""

    crossing: Floats  # [column, factor]: expected sums of products
    squares: Floats  # [factor, factor]: expected sums of products
    spread: Floats  # [factor, factor]: the factors' covariance given a row
    mixes: Floats  # [column, factor]: the weights that give the factors' mean from a row

    def divergence(self, rows: Floats) -> float:
        """The Kullback-Leibler divergence of the factors' posterior from their prior, in nats."""
        logs = self.spread.shape[1] + np.linalg.slogdet(self.spread)[1]
        return float(np.trace(self.squares, axis1=1, axis2=2).sum() - rows @ logs) / 2


def expected(sums: Sums, equations: Equations) -> Expected:
    weights, loadings, variances = equations
    pulls = loadings * (sums.is_drawn() / variances)[..., None]
    spread = np.asarray(np.linalg.inv(np.eye(loadings.shape[1]) + loadings.T @ pulls), float)
    mixes = weights.T @ (pulls @ spread)
    crossing = sums.products @ mixes
    return Expected(
        crossing, mixes.mT @ crossing + sums.rows[:, None, None] * spread, spread, mixes
    )


class GraphFit:
    """EM for one graph. Parameters are [scored column, slopes then loadings then log variance]."""

    def __init__(self, sums: Sums, parents: Ints, ridge: float) -> None:
        """`parents` are [scored column, slot], padded with -1."""
        self._sums, (columns, _), side = sums, parents.shape, sums.products.shape[1]
        given = np.broadcast_to(np.arange(columns, side), (columns, side - columns))
        self._members = members = np.hstack([parents, given])
        self._is_member, own, group = members >= 0, np.arange(columns)[:, None], sums.group[:, None]
        totals, self._rows = sums.by_group(sums.products), sums.by_group(sums.rows)[sums.group]
        self._rows, self._ridge = self._rows.clip(1), ridge
        self._gram = totals[group[..., None], members[..., None], members[:, None]]
        self._gram *= self._is_member[..., None] & self._is_member[:, None]
        self._gram += ridge * np.eye(members.shape[1])
        self._inverse, ties = np.linalg.inv(self._gram), totals[group, own, members]
        self._plain = (self._inverse @ (ties * self._is_member)[..., None])[..., 0]
        self._left = totals[group, own, own][:, 0] + ridge - (self._plain * ties).sum(axis=1)

    def maximised(self, found: Expected) -> Floats:
        sums, members = self._sums, self._members
        crossing, squares = sums.by_group(found.crossing), sums.by_group(found.squares)
        ties = crossing[sums.group[:, None], members] * self._is_member[..., None]
        shares = self._inverse @ ties
        pulls = crossing[sums.group, np.arange(len(members))] - (self._plain[:, None] @ ties)[:, 0]
        firmness = squares[sums.group] - ties.mT @ shares + self._ridge * np.eye(ties.shape[2])
        loadings = np.linalg.solve(firmness, pulls[..., None])[..., 0] * sums.is_loaded[:, None]
        variances = (self._left - (loadings * pulls).sum(axis=1)).clip(1e-12) / self._rows
        slopes = self._plain - (shares @ loadings[..., None])[..., 0]
        # Also fitting the factors' covariance speeds up EM (Liu, Rubin and Wu 1998).
        loadings = loadings @ np.linalg.cholesky(found.squares.sum(axis=0) / sums.rows.sum())
        return np.column_stack([slopes, loadings, np.log(variances)])

    def equations(self, parameters: Floats) -> Equations:
        columns, slots = self._members.shape
        weights = np.eye(columns, self._sums.products.shape[1] + 1)  # a spare column for padding
        weights[np.arange(columns)[:, None], self._members] = -parameters[:, :slots]
        return Equations(weights[:, :-1], parameters[:, slots:-1], np.exp(parameters[:, -1]))

    def _step(self, parameters: Floats) -> tuple[Floats, float]:
        """One EM step. Return the new parameters, and the log likelihood of the old ones."""
        found = expected(self._sums, equations := self.equations(parameters))
        gap = (parameters[:, : self._members.shape[1]] - self._plain)[..., None]
        squares = self._left + (gap.mT @ self._gram @ gap)[:, 0, 0]
        squares += self._ridge * (equations.loadings**2).sum(axis=1)
        alone = self._rows * parameters[:, -1] + squares / equations.variances
        explained = np.linalg.solve(found.spread, found.mixes.mT @ found.crossing)
        gain = np.trace(explained, axis1=1, axis2=2).sum()
        gain += self._sums.rows @ np.linalg.slogdet(found.spread)[1]
        return self.maximised(found), float(gain - alone[self._sums.is_loaded].sum()) / 2

    def fitted(self, start: Expected, tolerance: float) -> Equations:
        """Run EM with SQUAREM (Varadhan and Roland 2008) until a cycle gains under `tolerance`.

        The gain is in log likelihood.
        """
        parameters, before = self.maximised(start), -np.inf
        for _ in range(_MOST_CYCLES if start.spread.size else 0):
            first, _ = self._step(parameters)
            second, value = self._step(first)
            step, bend = first - parameters, second - 2 * first + parameters
            length = np.clip(
                np.sqrt((step**2).sum() / ((bend**2).sum() + 1e-300)), 1, _LONGEST_LEAP
            )
            leap = parameters + 2 * length * step + length**2 * bend
            leap[:, -1] = leap[:, -1].clip(second[:, -1] - 2, second[:, -1] + 2)
            third, of_leap = self._step(leap)
            parameters, value = (third, of_leap) if of_leap > value else (second, value)
            if value - before < tolerance:
                break
            before = value
        return self.equations(parameters)
