"""Each parent adds its squared correlation with the child, times the rows, to the log score."""

from typing import NamedTuple

import numpy as np

from brood_dist.errors import refuse
from brood_dist.model.design import Design, Scoring
from brood_dist.model.family import Family, Part
from brood_dist.model.treatment import CATEGORY
from brood_dist.model.variables import column_kinds, typed_variables

SHARPNESS = 1.0


class ToyScore(NamedTuple):
    gains: np.ndarray  # [child, parent]
    group: np.ndarray
    rows: int
    entry_cost: float = 1.0

    def affinity(self):
        return self.gains / self.rows

    def scorer(self, most_parents, most_free):
        return ToyScorer(self.gains, np.zeros(1))


class ToyScorer(NamedTuple):
    gains: np.ndarray
    loaded: np.ndarray


def load_family(scorer, node, parents):
    scorer.loaded[0] = 0.0
    for parent in parents:
        scorer.loaded[0] += SHARPNESS * scorer.gains[node, parent]
    return scorer.loaded[0]


def score_change(scorer, node, parents, slot, added):
    lost = scorer.gains[node, parents[slot]] if slot >= 0 else 0.0
    return scorer.loaded[0] + SHARPNESS * (
        (scorer.gains[node, added] if added >= 0 else 0.0) - lost
    )


def score_additions(scorer, node, parents, among, out):
    for index in range(len(out)):
        other = among[index] if len(among) else index
        out[index] = scorer.loaded[0] + SHARPNESS * scorer.gains[node, other]


def score_subsets(scorer, node, members, n_fixed, out):
    for mask in range(len(out)):
        out[mask] = 0.0
        for slot in range(len(members)):
            if slot < n_fixed or mask >> (slot - n_fixed) & 1:
                out[mask] += SHARPNESS * scorer.gains[node, members[slot]]


class ToyDesign(Design):
    @classmethod
    def typed(cls, table, modelling, score):
        kinds = column_kinds(table)
        refuse([name for name in kinds if kinds[name] == CATEGORY], "are categories", "drop them")
        return typed_variables(table, kinds, modelling)

    @staticmethod
    def entry_work(rows, spec):
        return 1.0

    def scoring(self):
        counts, group = self.rows.weights
        spreads = np.array([np.cov(self.rows.values.T, fweights=own) for own in counts])
        variances = np.diagonal(spreads, axis1=1, axis2=2)
        squares = spreads**2 / variances[:, None] / variances[..., None]
        gains = (counts.sum(axis=1)[:, None, None] * squares)[group, np.arange(len(group))]
        return Scoring(ToyScore(gains, group, self.rows.size), np.ones(len(group)), {})


FAMILY = Family(ToyDesign, {"toy": Part(ToyScore, "gains group rows entry_cost")})
