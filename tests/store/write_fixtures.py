"""Write the archive of stopped runs for the format version of the brood_dist on the path.

python -P tests/store/write_fixtures.py tests/store/version_N_stopped.zip

Run it once, when a version is released. Each run has its data beside it, and the draws that it
would have made.
"""

import itertools
import json
import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import brood_dist as bd
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.chains.guided import GuidedSampler
from brood_dist.store.writer import RunWriter

SHORT = {"chains": 2, "draws": 12, "tune": 40, "thin": 3, "seed": 1, "kernel": "collapsed"}
RUNS = {  # which columns are binned, whether cells are missing, and the options
    "mixed": (["x1"], False, {"interventions": {"x2": list(range(10))}}),
    "mixed_holes_dags": (["x1"], True, {"prior_over": "dags", "tempering": True}),
    "holes": ([], True, {"score": "dag-wishart"}),
    "bdeu_lags": (["x0", "x1", "x2", "x3"], False, {"lags": 1}),
    "lags_dags": ([], False, {"lags": 1, "prior_over": "dags", "tempering": True}),
    "panel": (["x1"], False, {"lags": 1, "series": "who"}),
    "exact_holes": (["x1"], True, {"kernel": "exact"}),
    "resampled": (["x1"], True, {"resamples": 4, "weights": "n"}),
    "adjusted": (["x1"], True, {"adjust": ["n"], "factors": 1, "resamples": 4}),
    "curved": ([], False, {"lags": 1, "series": "who", "adjust": ["day"], "curves": ["x2"]}),
    "environments": (["x1"], False, {"environments": "n", "resamples": 4}),
}
COUNTED = ("resampled", "adjusted", "environments")
STOPS = {"in_warmup": ("commit_warmup", 2), "in_sampling": ("commit_block", 3)}
FURTHER_STOPS = {  # for the runs that have this option
    "factors": {"in_choosing": ("commit_tasks", 1)},
    "curves": {"in_choosing": ("commit_job", 1)},
    "resamples": {"in_resampling": ("commit_resample", 2)},
}


def table(binned, has_holes):
    data = bd.simulate(4, 40, degree=1.5, seed=3).data.round(3)
    for name in binned:
        data[name] = pd.qcut(data[name], 3, labels=False).map("abc".__getitem__)
    return data.mask(np.eye(40, 4, dtype=bool) & has_holes)


def as_panel(data):
    who, days = np.arange(40) // 10, pd.bdate_range("2024-01-01", periods=10)
    return data.assign(who=who, day=np.tile(days, 4), x0=data.x0[who].to_numpy())


def stopping(method, after):
    real, calls = getattr(RunWriter, method), iter(range(after))

    def stop(*arguments):
        next(calls)
        real(*arguments)

    return patch.object(RunWriter, method, stop)


def main(archive):
    folder = Path(tempfile.mkdtemp())
    for name, (binned, has_holes, options) in RUNS.items():
        rows = (
            as_panel(table(binned, has_holes)) if "series" in options else table(binned, has_holes)
        )
        rows = rows.assign(n=1 + np.arange(40) % 3) if name in COUNTED else rows
        rows.to_csv(data := folder / f"{name}.csv", index=False)
        (folder / f"{name}.json").write_text(json.dumps(options := SHORT | options))
        whole = bd.sample(data, **options)
        groups = ["posterior", "sample_stats", *["resamples"] * ("resamples" in options)]
        draws = {f"{g}/{v}": whole[g][v] for g in groups for v in whole[g]}
        np.savez(folder / f"{name}.npz", **draws)
        further = (FURTHER_STOPS.get(option, {}).items() for option in options)
        for stop, (method, after) in itertools.chain(STOPS.items(), *further):
            with stopping(method, after), suppress(StopIteration):
                bd.sample(data, store=folder / f"{name}.{stop}.zarr", workers=1, **options)
    shutil.make_archive(archive.removesuffix(".zip"), "zip", folder)
    shutil.rmtree(folder)


if __name__ == "__main__":
    with (
        warnings.catch_warnings(action="ignore"),
        patch.object(CollapsedSampler, "block_size", lambda *_: 5),
        patch.object(GuidedSampler, "block_size", lambda *_: 5),
        patch("brood_dist.run.journal._SECONDS_BETWEEN_COMMITS", 0),
    ):
        main(sys.argv[1])
