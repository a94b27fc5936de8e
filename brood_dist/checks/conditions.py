"""Test that an experiment changes what it is said to change, and nothing else."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from brood_dist.arrays import Bools, Floats, kinds_of
from brood_dist.checks.bends import products
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.findings import CHANGED, FOLLOWS, Finding
from brood_dist.checks.missed import tested
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import picture_of
from brood_dist.checks.regression import Regression
from brood_dist.data.table.table import RowWeights
from brood_dist.model.environments.specify import condition_label
from brood_dist.model.spec import ModelSpec

_FEWEST_ROWS, _LEAST_SIZE = 20, 0.05


class Conditions(NamedTuple):
    """Sets of rows in which the model lets only known variables change."""

    labels: Sequence[str]
    is_member: Bools  # [condition, row]
    marked: Sequence[int]  # the variables that are set from outside in some rows

    @classmethod
    def of(cls, excerpt: Excerpt, spec: ModelSpec) -> "Conditions":
        rows, window = excerpt.rows, spec.window
        if spec.environments:
            labels = spec.environment_labels[1:] * spec.environments.is_complete
            return cls(labels, rows.covariates[:, 0] == 1 + np.arange(len(labels))[:, None], ())
        marked = np.flatnonzero((rows.group > 0) & window.is_moving).tolist()
        groups: dict[int, list[str]] = {}
        for node in marked:
            groups.setdefault(int(rows.group[node]), []).append(spec.names[node])
        return cls(
            [condition_label(own) for own in groups.values()],
            rows.counts[list(groups)] == 0,
            marked,
        )


def in_usual_rows(excerpt: Excerpt, spec: ModelSpec, is_own: Bools) -> Excerpt:
    """Each variable is checked in the environments that share the reference's equation.

    With a complete list of targets, those must share its intercept too.
    """
    assert spec.environments
    rows, is_apart = excerpt.rows, np.vstack([np.zeros_like(is_own[0]), is_own])
    for environment, node in spec.environments.known * spec.environments.is_complete:
        is_apart[1 + node, environment] = True
    _, first, group = np.unique(kinds_of(is_apart), return_index=True, return_inverse=True)
    counts = rows.counts[0] * ~is_apart[first][:, rows.covariates[:, 0].astype(int)]
    return excerpt._replace(rows=rows._replace(weights=RowWeights(counts, group[1:])))


def condition_faults(
    network: Network, conditions: Conditions, node: int, regression: Regression
) -> Iterator[Finding]:
    if node in conditions.marked:
        yield from _following(network, node)
    if len(conditions.labels) and regression.residuals.size:
        yield from _changed(network, conditions, node, regression)


def _following(network: Network, node: int) -> Iterator[Finding]:
    """A variable that was set from outside is independent of its parents."""
    parents, found = network.parents(node), []
    for parent in parents:
        is_used = ~network.is_scored[node] & network.is_ordinary & network.seen([node, parent])
        if is_used.sum() > _FEWEST_ROWS:
            alone = Regression(network.variables[node], [], is_used, network.background)
            variable = network.variables[parent]
            if fault := tested(
                network, alone, alone.of(variable.response), [variable], len(parents)
            ):
                found.append(Finding(FOLLOWS, node, (parent,), *fault))
    yield from sorted(found, key=lambda finding: -finding.size)[:1]


def _changed(
    network: Network, conditions: Conditions, node: int, regression: Regression
) -> Iterator[Finding]:
    """Compare the residuals' mean, spread and slopes in each condition with those in other rows."""
    terms, count = _terms(network, node, regression), regression.count
    members = conditions.is_member[:, regression.is_used].astype(float)
    sizes = members.sum(axis=1, keepdims=True)
    is_tested = np.minimum(sizes, count - sizes) >= _FEWEST_ROWS
    sums, inside, outside = members @ terms, sizes.clip(1), (count - sizes).clip(1)
    squares, gaps = members @ terms**2, sums / inside + sums / outside
    variances = (
        np.maximum(1, squares / inside) / inside
        + np.maximum(1, (count - squares) / outside) / outside
    )
    scores = gaps**2 / variances * is_tested
    at, term = np.unravel_index(scores.argmax(), scores.shape)
    size, chance = gaps[at, term] ** 2 * is_tested[at, 0], 2 * ndtr(-np.sqrt(scores[at, term]))
    if size > _LEAST_SIZE and network.is_beyond_chance(chance, scores.size):
        rows = np.array([outside[at, 0], inside[at, 0]])
        means = np.array([-1, 1]) * sums[at, term] / rows
        picture = picture_of(np.arange(2.0), means, np.zeros(2), rows**-0.5)
        share = float(size / (1 + size))
        yield Finding(
            CHANGED, node, (), share, float(chance), picture, condition=conditions.labels[at]
        )


def _terms(network: Network, node: int, regression: Regression) -> Floats:
    """[row, term], standardised. Each has the same mean in all rows that share an equation."""
    residuals = regression.residuals
    found = [residuals, *[np.abs(residuals)] * regression.child.is_number]
    for parent in network.parents(node):
        columns = regression.of(network.variables[parent].tamed)
        found.append(products(residuals, columns - columns.mean(axis=0)))
    terms = np.hstack(found)
    return np.asarray((terms - terms.mean(axis=0)) / terms.std(axis=0).clip(1e-12))
