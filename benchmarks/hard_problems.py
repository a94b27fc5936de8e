"""The collapsed kernel on small problems with several modes, against the exact answer."""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import print_table, spread
from benchmarks.phases import job_of
from tests.exact_edges import exact_edge_probabilities

KINDS = ("dense", "collinear", "hidden factors")
SHAPES = [
    (12, 10_000),
    (13, 300),
    (14, 3000),
    (15, 1000),
    (16, 10_000),
    (17, 100),
    (18, 3000),
    (19, 500),
    (20, 1000),
    (20, 10_000),
]


def hard_data(kind, nodes, rows, seed):
    rng = np.random.default_rng(seed)
    signed = rng.uniform(0.2, 0.9, (nodes, nodes)) * rng.choice([-1, 1], (nodes, nodes))
    weights = np.triu(
        signed * (rng.random((nodes, nodes)) < (0.55 if kind == "dense" else 0.25)), 1
    )
    noise = rng.standard_normal((rows, nodes))
    if kind == "hidden factors":
        noise += rng.standard_normal((rows, 3)) @ (
            rng.normal(size=(3, nodes)) * (rng.random((3, nodes)) < 0.6)
        )
    values = noise @ np.linalg.inv(np.eye(nodes) - weights)
    for copy in range(nodes - 4, nodes) if kind == "collinear" else ():
        mixed = values[:, rng.choice(copy, 2, replace=False)].sum(axis=1)
        values[:, copy] = mixed + 0.05 * mixed.std() * rng.standard_normal(rows)
    return values[:, rng.permutation(nodes)]


def solve(kind, nodes, rows, seed):
    values = hard_data(kind, nodes, rows, seed)
    exact = exact_edge_probabilities(job_of(values, standardize=True).model)
    began = time.perf_counter()
    run = bd.sample(values, model="plain", kernel="collapsed", standardize=True, seed=seed)
    seconds, diagnosis = time.perf_counter() - began, bd.diagnose(run)
    row = {
        "kind": kind,
        "seconds": seconds,
        "error": np.abs(bd.edge_probabilities(run).to_numpy() - exact).max(),
        "converged": diagnosis.converged,
        "uncrossed": "round trip" in diagnosis.verdict,
        "tempered": "betas" in run.attrs,
    }
    print(nodes, rows, row, file=sys.stderr)
    return row


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    problems = [(kind, *shape) for shape in SHAPES for kind in KINDS]
    table = pd.DataFrame([solve(*problem, seed) for seed, problem in enumerate(problems)])
    lines = [
        {
            "kind": kind,
            "within 0.1": f"{(part.error <= 0.1).sum()} of {len(part)}",
            "converged": part.converged.sum(),
            "converged but further off": (part.converged & (part.error > 0.1)).sum(),
            "tempered": part.tempered.sum(),
            "no round trip": part.uncrossed.sum(),
            "largest error": spread(part.error, 3),
            "seconds": spread(part.seconds, 0),
        }
        for kind, part in [*table.groupby("kind", sort=False), ("all", table)]
    ]
    print_table("Hard problems", lines)


if __name__ == "__main__":
    main()
