"""Compile every kernel once, on two cores, so that no two test workers compile the same one.

python -m tests.precompile

With everything in the cache it takes a few seconds.
"""

import multiprocessing
import os

# A process compiles a family's inner functions once for all its kernels, so families stay whole.
SHARES = [["weak_data", "category_data"], ["mixed_data"]]


def compile_for(makers):
    import numpy as np

    from tests import helpers

    short = {"chains": 1, "draws": 2, "tune": 8, "thin": 1}
    for data in (getattr(helpers, maker)(4, 40, seed=0) for maker in makers):
        for options in ({}, {"prior_over": "dags"}):
            helpers.sample(data, **short, **options)
        holed = data.mask(np.eye(40, 4, dtype=bool))
        helpers.sample(holed, **short)
        helpers.sample(holed, prior_over="dags", tempering=True, **short)


if __name__ == "__main__":
    with multiprocessing.Pool(min(len(SHARES), os.cpu_count())) as pool:
        pool.map(compile_for, SHARES)
