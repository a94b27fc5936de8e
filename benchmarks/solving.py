"""What a worker of the suite does. It uses only public names, so that an earlier release can."""

import inspect
import time
import warnings

from numba.core.event import install_timer

import brood_dist as bd

# The problems test the sampler on given targets. Earlier releases have no other model.
PLAIN = {"model": "plain"} if "model" in inspect.signature(bd.sample).parameters else {}
UNTIL_CONVERGED = {"until_converged": True, "max_draws": 2250, "workers": 1, "progress": False}


def solve(name, seed, data, options, change):
    """On one core, and without the time that compiled code takes to make or to load."""
    warnings.simplefilter("ignore", bd.BroodWarning)
    compiling = []
    with change(), install_timer("numba:compiler_lock", compiling.append):
        began = time.process_time()
        run = bd.sample(data, seed=seed, **PLAIN, **UNTIL_CONVERGED, **options)
        seconds = time.process_time() - began
    row = {"name": name, "seed": seed, "seconds": seconds - sum(compiling)}
    diagnosis, draws = bd.diagnose(run), run["posterior"].sizes["draw"]
    row |= {
        "converged": diagnosis.converged,
        "draws": draws,
        "ess": float(diagnosis.edges.ess.min()),
    }
    return row, bd.edge_probabilities(run).to_numpy()
