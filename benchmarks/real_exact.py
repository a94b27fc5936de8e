"""The collapsed kernel against exact answers, on bfi25 and on 24 columns of other real tables."""

import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import print_table, shared_cases
from benchmarks.phases import job_of
from benchmarks.real_data import bfi25
from tests.exact_edges import exact_edge_probabilities


def line_for(case, columns):
    data = pd.read_csv(case.path, sep=None, engine="python").iloc[:, :columns]
    exact = exact_edge_probabilities(job_of(data, standardize="auto").model)
    run = bd.sample(data, model="plain", kernel="collapsed", seed=1)
    return {
        "data": f"{case.name}, {columns} columns",
        "converged": bd.diagnose(run).converged,
        "largest error": f"{np.abs(bd.edge_probabilities(run).to_numpy() - exact).max():.3f}",
    }


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    parts = shared_cases("real/isoprenoid.csv", "real/stocks60.csv", "real/residential.txt")
    print_table(
        "Against exact", [*(line_for(c, 25) for c in bfi25()), *(line_for(c, 24) for c in parts)]
    )


if __name__ == "__main__":
    main()
