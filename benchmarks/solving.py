"""What a worker of the suite does. It uses only public names, so that an earlier release can."""

import inspect
import time
import warnings
from collections import Counter
from threading import get_ident

from numba.core.event import Listener, install_listener

import brood_dist as bd

# The problems test the sampler on given targets. Earlier releases have no other model.
PLAIN = {"model": "plain"} if "model" in inspect.signature(bd.sample).parameters else {}
UNTIL_CONVERGED = {"until_converged": True, "max_draws": 2250, "workers": 1, "progress": False}


class Compiling(Listener):
    """The CPU time under numba's lock. Wall time would count waits for other processes."""

    def __init__(self):
        self.depths, self.seconds = Counter(), 0.0

    def on_start(self, event):
        self.seconds -= time.thread_time() * (self.depths[get_ident()] == 0)
        self.depths[get_ident()] += 1

    def on_end(self, event):
        self.depths[get_ident()] -= 1
        self.seconds += time.thread_time() * (self.depths[get_ident()] == 0)


def solve(name, seed, data, options, change):
    """On one core, and without the time that compiled code takes to make or to load."""
    warnings.simplefilter("ignore", bd.BroodWarning)
    with change(), install_listener("numba:compiler_lock", compiling := Compiling()):
        began = time.process_time()
        run = bd.sample(data, seed=seed, **PLAIN, **UNTIL_CONVERGED, **options)
        seconds = time.process_time() - began
    row = {"name": name, "seed": seed, "seconds": seconds - compiling.seconds}
    diagnosis, draws = bd.diagnose(run), run["posterior"].sizes["draw"]
    row |= {
        "converged": diagnosis.converged,
        "draws": draws,
        "ess": float(diagnosis.edges.ess.min()),
    }
    return row, bd.edge_probabilities(run).to_numpy()
