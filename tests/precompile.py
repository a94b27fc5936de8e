"""Compile every kernel once, on two cores, so that no two test workers compile the same one.

python -m tests.precompile

With everything in the cache it takes a few seconds.
"""

import multiprocessing
import os

SHORT = {"chains": 1, "draws": 2, "tune": 8, "thin": 1}
EXACT = [(False, {}), (False, {"prior_over": "dags"}), (True, {})]  # with holes, and the options
COLLAPSED = [(True, {"prior_over": "dags", "tempering": True})]
GROUPS = [(False, {"environments": "group", "kernel": own}) for own in ("exact", "collapsed")]
PAPER = [(False, {"kernel": "paper"})]

# A process compiles a family's inner functions once for all its kernels, so few families are split.
SHARES = [
    [("weak_data", EXACT + COLLAPSED + PAPER + GROUPS), ("category_data", EXACT)],
    [("mixed_data", EXACT + COLLAPSED), ("category_data", COLLAPSED)],
]


def compile_for(share):
    import numpy as np

    from tests import helpers

    for maker, ways in share:
        data = getattr(helpers, maker)(4, 40, seed=0)
        for has_holes, options in ways:
            holed = data.mask(np.eye(40, 4, dtype=bool) & has_holes)
            holed = holed.assign(group=np.arange(40) % 2) if "environments" in options else holed
            helpers.sample(holed, **SHORT, **options)


if __name__ == "__main__":
    with multiprocessing.Pool(min(len(SHARES), os.cpu_count())) as pool:
        pool.map(compile_for, SHARES)
