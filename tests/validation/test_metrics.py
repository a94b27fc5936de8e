import numpy as np
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from brood_dist.validation.metrics import accuracy


def test_areas_match_scikit_learn_with_ties():
    rng = np.random.default_rng(0)
    truth = np.triu(rng.random((15, 15)) < 0.3, 1)
    probability = (0.3 * truth + 0.4 * rng.random((15, 15))).round(1)
    found = accuracy(probability, truth)
    off = ~np.eye(15, dtype=bool)
    pairs = np.triu_indices(15, 1)
    cases = {
        "dag": (truth[off], probability[off]),
        "skeleton": (truth[pairs], (probability + probability.T)[pairs]),
    }
    for graph, (labels, scores) in cases.items():
        assert found.roc_auc[graph] == pytest.approx(roc_auc_score(labels, scores))
        assert found.pr_auc[graph] == pytest.approx(average_precision_score(labels, scores))
        assert found.pr_plus[graph] == pytest.approx(scores[labels].mean())
        assert found.pr_minus[graph] == pytest.approx(scores[~labels].mean())
