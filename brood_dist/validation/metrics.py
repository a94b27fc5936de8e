"""Accuracy of edge probabilities against a known graph, as the paper measures it."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats


def _scores(probability: Floats, is_edge: Bools) -> dict[str, float]:
    """PR AUC is the average precision. Tied probabilities enter together."""
    _, level = np.unique(-probability, return_inverse=True)
    hits, misses = np.bincount(level, is_edge), np.bincount(level, ~is_edge)
    found, wrong = hits.cumsum(), misses.cumsum()
    with np.errstate(invalid="ignore"):
        return {
            "roc_auc": (misses * (found - hits / 2)).sum() / (found[-1] * wrong[-1]),
            "pr_auc": (hits * found / (found + wrong)).sum() / found[-1],
            "pr_plus": probability[is_edge].sum() / found[-1],
            "pr_minus": probability[~is_edge].sum() / wrong[-1],
        }


def accuracy(probability: Floats, truth: Bools) -> pd.DataFrame:
    """One row for the DAG and one for the skeleton. The diagonal is left out."""
    directed, pairs = ~np.eye(len(truth), dtype=bool), np.triu_indices(len(truth), 1)
    rows = {
        "dag": _scores(probability[directed], truth[directed]),
        "skeleton": _scores((probability + probability.T)[pairs], (truth | truth.T)[pairs]),
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("graph")
