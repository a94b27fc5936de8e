"""Draws of an effect, by whichever method its question needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Array, Bools, Floats
from brood_dist.results.draws import score_groups, with_graphs
from brood_dist.results.effects.cases import EVERY_CASE
from brood_dist.results.effects.equations import widened
from brood_dist.results.effects.orientation import Oriented, oriented
from brood_dist.results.effects.permitted import has_path, permitted_edges
from brood_dist.results.effects.regression import by_regression
from brood_dist.results.fitted.base import Effect, Fitted

_MATTERS = 0.05  # a share of the draws


class Estimate(NamedTuple):
    means: Floats  # [span, before or after, draw]: the outcome's mean
    case: Array  # [draw]: the directions that it assumes, in words
    adjusted: dict[str, Floats]  # by case, [node]: its frequency in the adjustment set
    path_probability: float  # that the drawn graph itself has a path
    is_permitted: Bools  # [span]: whether knowledge and time allow any path


def estimate(fitted: Fitted, effect: Effect, spans: Sequence[int], rng: Generator) -> Estimate:
    """The last of `spans` is the effect's own."""
    run, window, sizes = fitted.run, fitted.window, fitted.run["posterior"].sizes
    total, is_edge = sizes["chain"] * sizes["draw"], permitted_edges(run)
    is_permitted = has_path(is_edge, window, effect)[list(spans)]
    drawn = oriented(run, [effect.cause], effect.outcome, effect.span == 0, rng)
    counts = np.diff(drawn.draws, append=total)  # each graph stands for the draws up to the next
    if not is_permitted.any():
        means, is_adjusted = (
            np.zeros((len(spans), 2, total)),
            np.zeros((len(counts), drawn.graphs.nodes), bool),
        )
    elif effect.span or _needs_equations(fitted, effect, drawn):
        graphs, is_adjusted = widened(fitted, effect, drawn, is_edge)
        each = with_graphs(run, drawn.draws.repeat(counts), graphs.parents().repeat(counts, axis=0))
        means = fitted.along_paths(each, effect, spans, rng)
    else:
        parts, is_adjusted = by_regression(fitted, effect, drawn, is_edge, counts, rng)
        means = np.concatenate(parts, axis=1)[None]
    case = np.array(drawn.labels, object)[drawn.case].repeat(counts)
    adjusted = {
        own: is_adjusted[drawn.case == at].mean(axis=0) for at, own in enumerate(drawn.labels)
    }
    adjusted[EVERY_CASE] = is_adjusted.sum(axis=0) / max(1, (~drawn.is_reversed).sum())
    graphs = drawn.graphs
    unrolled = graphs._replace(tail=window.variable[graphs.tail]) if effect.span else graphs
    with_path = unrolled.parents_of(effect.outcome) & unrolled.descendants(effect.cause)
    return Estimate(means, case, adjusted, float(with_path.any(axis=1).mean()), is_permitted)


def _needs_equations(fitted: Fitted, effect: Effect, drawn: Oriented) -> bool:
    """Whether the outcome's ancestors were set in some rows, or a contrast runs through a curve."""
    group, is_static = score_groups(fitted.run), fitted.window.is_static
    is_set = (group != 0) & (group != group[effect.outcome])
    is_curved = np.array([own.curves > 0 for own in fitted.treatments])
    is_curved &= bool(effect.contrast) and not fitted.treatments[effect.cause].classes
    if not (is_set | is_curved).any():
        return False
    is_before, is_after = (
        drawn.graphs.ancestors(effect.outcome),
        drawn.graphs.descendants(effect.cause),
    )
    is_before[:, [effect.cause, effect.outcome]] = False
    is_hard = is_set & (is_after | ~is_static) | is_curved & is_after & (effect.level is None)
    return bool((is_before & is_hard).any(axis=1).mean() > _MATTERS)
