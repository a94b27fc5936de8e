"""What a chain reports after a window of warm-up, and what the pooled reports say."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints

BATCHES = 8
_UNCERTAIN = 0.03


def report_window(parents: Ints, lp: Floats) -> Arrays:
    """Edge frequencies and the means of `lp` and the edge count, in consecutive batches."""
    draws, nodes, _ = parents.shape
    batches = min(BATCHES, draws)
    draw, child, slot = np.nonzero(parents >= 0)
    edges, column = np.unique(child * nodes + parents[draw, child, slot], return_inverse=True)
    batch = draw * batches // draws
    counts = np.bincount(batch * len(edges) + column, minlength=batches * len(edges))
    lengths = np.bincount(np.arange(draws) * batches // draws)
    return {
        "edges": edges,
        "frequencies": counts.reshape(batches, -1) / lengths[:, None],
        "summaries": np.array([lp, np.bincount(draw, minlength=draws)]),
    }


class Pooled(NamedTuple):
    frequency: Floats  # [child, parent]
    slowness: Floats  # [child, parent]: the edge's autocorrelation time, as a share of the window
    summary_slowness: float  # the larger such time of `lp` and the edge count
    disagreement: float  # the widest gap between two chains' frequencies of an edge


def pool_reports(reports: list[Arrays], nodes: int) -> Pooled:
    """Autocorrelation times come from the spread of batch means, within and between chains."""
    edges = np.unique(np.concatenate([report["edges"] for report in reports]))
    total, squares, highest = np.zeros((3, len(edges)))
    lowest = np.ones(len(edges))
    for report in reports:
        means = np.zeros((len(report["frequencies"]), len(edges)))
        means[:, np.searchsorted(edges, report["edges"])] = report["frequencies"]
        chain_mean = means.mean(axis=0)
        total, squares = total + chain_mean, squares + (means**2).mean(axis=0)
        highest, lowest = np.maximum(highest, chain_mean), np.minimum(lowest, chain_mean)
    mean = total / len(reports)
    variance = np.maximum(mean * (1 - mean), _UNCERTAIN)
    slowness = (squares / len(reports) - mean**2) / variance / len(means)
    frequency, dense_slowness = np.zeros((2, nodes, nodes))
    frequency.flat[edges], dense_slowness.flat[edges] = mean, slowness
    summaries = np.array([report["summaries"] for report in reports])
    return Pooled(
        frequency,
        dense_slowness,
        _summary_slowness(summaries, len(means)),
        float((highest - lowest).max(initial=0.0)),
    )


def _summary_slowness(summaries: Floats, batches: int) -> float:
    means = np.array([part.mean(axis=2) for part in np.array_split(summaries, batches, axis=2)])
    spread = np.maximum(summaries.var(axis=(0, 2)), 1e-9)
    return float((means.var(axis=(0, 1)) / spread).max() / batches)
