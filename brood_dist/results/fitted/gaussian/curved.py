"""The contrast between two values of a cause, where its paths run through mediators' curves.

The mean of a curve depends on the mediator's spread, so each mediator is simulated.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from brood_dist.arrays import Floats
from brood_dist.results.fitted.base import Effect, Scatters
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, draw_regressions
from brood_dist.results.reach import Graphs

_SAMPLES = 64


def simulated(
    coding: Coding, scatters: Scatters, batch: Batch, effect: Effect, rng: Generator
) -> Floats:
    """[before or after, draw]: the outcome's mean, less its mean in the data."""
    graphs, node_of = Graphs.of(batch.parents), coding.node
    by_node = Graphs(
        graphs.size, len(coding.start) - 1, graphs.draw, node_of[graphs.tail], node_of[graphs.head]
    )
    on_path = by_node.descendants(effect.cause) & by_node.ancestors(effect.outcome)
    means, covariance = (
        scatters.means[:, 0].mean(axis=0),
        scatters.matrices[:, 0].mean(axis=0) / scatters.rows[0],
    )
    is_drawn = on_path[:, node_of] & ~coding.is_curve & (node_of != effect.cause)
    draw, column = np.nonzero(is_drawn)
    slopes, spreads, _ = draw_regressions(coding, batch, draw, column, rng)
    parents = batch.parents[draw, column]
    is_moved = on_path[draw[:, None], node_of[parents]] & (parents >= 0)
    others = slopes * ~is_moved
    variances = np.einsum(
        "fa,fab,fb->f", others, covariance[parents[..., None], parents[:, None]], others
    )
    scores = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    noise = rng.permuted(np.tile(scores / scores.std(), (len(draw), 1)), axis=1)
    noise *= (np.sqrt(variances + spreads**2) * (node_of[column] != effect.outcome))[:, None]
    # Deviations from the data's means, for the columns that are on a path in any draw.
    used = np.flatnonzero(on_path[:, node_of].any(axis=0))
    place = np.searchsorted(used, np.arange(len(node_of))).clip(max=len(used) - 1)
    values = np.zeros((2, graphs.size, len(used), _SAMPLES))
    own = coding.block(effect.cause)
    blocks = coding.scored_block(effect.cause, np.array(effect.contrast)) - means[own]
    values[:, :, place[own]] = blocks[:, None, :, None]
    curved = [
        node for node in np.unique(node_of[column]).tolist() if coding.treatments[node].curves
    ]
    for _ in range(int(is_drawn.sum(axis=1).max(initial=0))):  # each pass settles one more column
        total = np.tile(noise, (2, 1, 1))
        for slot in np.flatnonzero(is_moved.any(axis=0)).tolist():
            total += (slopes * is_moved)[:, slot, None] * values[:, draw, place[parents[:, slot]]]
        if np.array_equal(values[:, draw, place[column]], total):
            break
        values[:, draw, place[column]] = total
        for node in curved:
            first, (places, *curves) = coding.start[node], coding.columns.curves_of(node)
            at = (values[:, :, place[first]] + means[first]) * coding.constants["unit"][node]
            for offset, curve in enumerate(curves, first + 1):
                heights = np.interp(at + coding.constants["origin"][first], places, curve)
                values[:, :, place[offset]] = heights - means[offset]
    return np.asarray(values.mean(axis=3) @ coding.gauge(effect.outcome, effect.level)[used])
