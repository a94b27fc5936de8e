"""What a chain reports after a window of warm-up, and estimates from the pooled reports."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.sampler.warmup.policy import Policy


def report_window(policy: Policy, parents: Ints) -> Arrays:
    """The edges seen, as child * p + parent, and their frequencies in consecutive batches."""
    draws, nodes, slots = parents.shape
    cells = np.flatnonzero(parents >= 0)
    draw, child = np.divmod(cells // slots, nodes)
    edges, column = np.unique(child * nodes + parents.ravel()[cells], return_inverse=True)
    batches = min(policy.batches, draws)
    batch = np.arange(draws) * batches // draws
    counts = np.bincount(batch[draw] * len(edges) + column, minlength=batches * len(edges))
    frequencies = counts.reshape(batches, len(edges)) / np.bincount(batch)[:, None]
    return {"edges": edges, "frequencies": frequencies}


class Pooled(NamedTuple):
    frequency: csr_array  # [child, parent]
    slowness: Floats  # [node]: its slowest edge's autocorrelation time, as a fraction of the window


def pool_reports(policy: Policy, reports: list[Arrays], nodes: int) -> Pooled:
    """Pool the chains' edge frequencies, and estimate each node's slowness from batch means.

    With autocorrelation time τ, means of L draws keep about τ / (τ + L) of the variance. An edge's
    τ counts in full at probability 1/2, and less near 0 or 1, where its error is smaller anyway.
    """
    edges = np.unique(np.concatenate([report["edges"] for report in reports]))
    mean, mean_square = np.zeros((2, len(edges)))
    batches = len(reports[0]["frequencies"])
    for report in reports:
        means = np.zeros((batches, len(edges)))
        means[:, np.searchsorted(edges, report["edges"])] = report["frequencies"]
        mean += means.mean(axis=0) / len(reports)
        mean_square += (means**2).mean(axis=0) / len(reports)
    variance = np.maximum(mean * (1 - mean), policy.least_variance)
    share = (mean_square - mean**2) / variance
    share = share.clip(0, 1 - 1 / (policy.batches * len(reports)))  # τ <= the total observed
    edge_slowness = share / (1 - share) / batches * np.sqrt(4 * variance)
    frequency, slowness = (
        csr_array((mean, np.divmod(edges, nodes)), (nodes, nodes)),
        np.zeros(nodes),
    )
    for end in np.divmod(edges, nodes):
        np.maximum.at(slowness, end, edge_slowness)
    return Pooled(frequency, slowness)
