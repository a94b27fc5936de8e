"""Choose each number's curves: the mixes of its shapes that help to predict other variables.

Giving every shape to every number would add false links, since correlated variables have
correlated curve terms.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from brood_dist.arrays import Arrays, Floats, Ints, kinds_of, row_slices
from brood_dist.choose.greedy import Candidates, Greedy, Targets
from brood_dist.model.gaussian.curves import SHAPES
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.gaussian.moments import Rows
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.spec import Choice, Estimates, ModelSpec
from brood_dist.model.treatment import CATEGORY
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit
from brood_dist.tasks import Mapper, stop_if_abandoned

_NAMED_CURVES = 2
_CHANCE = 0.02  # that any number gets a curve in a linear Gaussian table
_ROWS_OF_A_CONDITION, _CHAINED_ROUNDS = 100, 30
_BESIDE_LINES = 0.2  # the share of the lines' gain that a discrete node needs: logistic links bend
_SAMPLED_ROWS = 5000
_COPIES = 5  # of the correlation matrix of all shapes, at the peak


class _Shapes:
    """The rows with every shape of every number. A worker prepares them once for all its tasks."""

    def __init__(self, design: GaussianDesign) -> None:
        self.design, self.window = design, design.spec.window
        self.condition = kinds_of(design.rows.counts.T > 0)  # [row]
        widths = np.diff(design.columns.column_start)
        node = np.arange(len(widths)).repeat(widths)
        self.counts = np.bincount(node, design.columns.is_curve()).astype(int)  # [node]
        tests = 2 * np.count_nonzero(self.counts) * (len(node) - self.counts.sum())
        self.needed = chdtri(np.arange(SHAPES + 1).clip(1), _CHANCE / max(1, tests))

    @functools.cached_property
    def completed(self) -> tuple[Scaled, Rows]:
        data = self.design.scaled(standardize=True)
        return data, data.completed if data.is_complete.all() else _completed_by_lines(data)


def require_room_for_curves(design: GaussianDesign) -> None:
    needed = 8 * _COPIES * int(design.columns.column_start[-1]) ** 2
    advice = f"name fewer columns in {spelled('curves_columns')}"
    require_fit("choosing the curves", needed, design.memory_limit, advice)


def with_curves(design: GaussianDesign, mapper: Mapper) -> ModelSpec:
    """Experimental conditions are searched in turn, since a mixture of straight lines bends.

    A variable and its lagged copies get the same mixes. A named variable that calls for too few
    curves gets its first shapes as well.
    """
    spec, found = design.spec, Arrays()
    shapes = _Shapes(_without_steps(design))
    sizes = np.bincount(shapes.condition, design.rows.counts[0])
    large = np.argsort(-sizes, kind="stable")[: (sizes >= _ROWS_OF_A_CONDITION).sum()]
    for condition in large.tolist() or [None]:
        [found] = mapper(_search_condition, shapes, [(condition, found)])
    named = _NAMED_CURVES * (Choice.NAMED_CURVES in spec.open_choices)
    mixes, treatments = np.zeros((len(spec.names), SHAPES, SHAPES)), []
    for node, variable in enumerate(spec.window.variable.tolist()):
        own, least = list(found.get(str(variable), ())), named
        if spec.treatments[node].has_log_curve:  # the log, the square and a cosine hold any power
            own, least = [], _NAMED_CURVES + 1
        basis = _orthonormal(
            [*own, *np.eye(SHAPES)[: least and SHAPES]], shapes.counts[node], max(len(own), least)
        )
        mixes[node, : len(basis), : basis.shape[1]] = basis
        treatments.append(spec.treatments[node]._replace(curves=basis.shape[1]))
    # A number with an effect for each value keeps that.
    kept = (old if old.steps else new for old, new in zip(spec.treatments, treatments, strict=True))
    return replace(spec, treatments=tuple(kept), estimates=Estimates(mixes))


def _without_steps(design: GaussianDesign) -> GaussianDesign:
    spec = design.spec.for_transformed()
    plain = {
        at: own._replace(steps=(), curves=0) for at, own in enumerate(spec.treatments) if own.steps
    }
    return (
        type(design)(design.rows, spec.with_treatments(plain), design.memory_limit)
        if plain
        else design
    )


def _search_condition(shapes: _Shapes, item: tuple[int | None, Arrays]) -> Arrays:
    """Each variable's mixes, [mix, shape]: those found earlier, and those that these rows add."""
    (condition, earlier), window = item, shapes.window
    (counts, group), spec = shapes.design.rows.weights, shapes.design.spec
    found = [list(earlier.get(str(variable), [])) for variable in range(window.present)]
    is_used = counts[0] > 0 if condition is None else shapes.condition == condition
    is_asked = (window.lag == 0) & (counts[:, is_used].sum(axis=1) > 0)[group]
    is_discrete = [own.kind == CATEGORY or own.is_two_valued for own in spec.treatments]
    candidates, worth = _candidates(*shapes.completed, counts[0] * is_used)
    targets = Targets(is_asked, np.where(is_discrete, _BESIDE_LINES, 0.0), worth, shapes.needed)
    for node, mix in _curves(candidates, targets, [found[at] for at in window.variable]):
        found[window.variable[node]].append(mix)
    return {str(variable): np.array(own) for variable, own in enumerate(found) if own}


def _orthonormal(mixes: list[Floats], shapes: int, most: int) -> Floats:
    basis = np.zeros((shapes, 0))
    for mix in (own[:shapes] for own in mixes):
        rest = mix - basis @ (basis.T @ mix)
        if np.linalg.norm(rest) > 1e-3 and basis.shape[1] < most:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis


def _completed_by_lines(data: Scaled) -> Floats:
    """Impute by chained regressions. Complete rows alone, or random imputations, may bend."""
    columns, rng, is_line = data.columns, np.random.default_rng(0), ~data.columns.is_curve()
    rows, lacks = data.units.scored(data.completed[:]), np.isnan(data.observed[:])
    lines = np.hstack([rows[:, is_line], data.covariate_columns()])
    holed = [(at, np.flatnonzero(own)) for at, own in enumerate(lacks.T[is_line]) if own.any()]
    for _ in range(_CHAINED_ROUNDS):
        stop_if_abandoned()
        means, spread = lines.mean(axis=0), np.cov(lines.T) + np.eye(lines.shape[1]) / len(lines)
        precision = np.linalg.inv(spread)
        for at, own in holed:
            pulls, firmness = (lines[own] - means) @ precision[at], precision[at, at]
            lines[own, at] += rng.normal(-pulls / firmness, firmness**-0.5)
    rows[:, is_line] = lines[:, : is_line.sum()]
    rows = (rows + data.units.shift) * data.units.size + data.units.origin
    for node in np.flatnonzero(np.diff(columns.curve_start)).tolist():
        (places, *curves), first = columns.curves_of(node), columns.column_start[node]
        for column, curve in enumerate(curves, first + 1):
            rows[:, column] = np.interp(rows[:, first], places, curve)
    return np.asarray(rows)


def _candidates(data: Scaled, rows: Rows, weights: Ints) -> tuple[Candidates, float]:
    """The standardised lines and shapes, and the effective number of rows."""
    moments, node = data.moments_of(rows, data.units, weights), np.arange(len(data.widths))
    spreads = np.sqrt(np.diag(moments.scatter) / max(1, moments.rows)).clip(1e-100)
    is_kept = np.zeros(len(weights), bool)
    is_kept[(used := np.flatnonzero(weights))[:: 1 + len(used) // _SAMPLED_ROWS]] = True
    if data.adjustment:
        scored = data.adjustment.residuals(rows, data.units, weights)[0]
        parts = [scored[part][is_kept[part]] for part in row_slices(*rows.shape)]
    else:
        parts = [data.units.scored(rows[part][is_kept[part]]) for part in row_slices(*rows.shape)]
    sample, is_shape = (np.vstack(parts) - moments.means) / spreads, data.columns.is_curve()
    found = Candidates(node.repeat(data.widths), is_shape, spreads, moments.correlation(), sample)
    return found, moments.rows


def _curves(
    every: Candidates, targets: Targets, had: list[list[Floats]]
) -> Iterator[tuple[int, Floats]]:
    """Search given all other variables, if the rows allow, and then in the closest pairs.

    The pairs are for a → b → c with c a U of b. Without a curve, a would look independent of c, and
    b would become a collider.
    """
    node, is_shape = every.node, every.is_shape
    if targets.rows >= 2 * (~is_shape).sum():
        yield from Greedy(every, targets).curves(had)
        targets = targets._replace(beside_lines=np.ones(len(had)))
    for own in (own for own in np.unique(node[is_shape]) if not had[own]):
        ties = (every.matrix[:, is_shape & (node == own)] ** 2).sum(axis=1)
        other = node[(ties * (targets.is_asked[node] & (node != own) & ~is_shape)).argmax()]
        pair = every.among((node == own) | ((node == other) & ~is_shape))
        yield from Greedy(pair, targets).curves(had)
