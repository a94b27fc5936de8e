"""How many actors a cluster holds, and how many CPUs each chain's actor gets."""

import math
import sys

from brood_dist.backends import ray_session
from brood_dist.backends.base import Needs
from brood_dist.errors import InputError

_ACTORS_PER_CPU = 4  # each is a process of about 200 MB, so further chains share
_MOST_CPUS = 16  # of one chain


def actors_that_fit(memory: float) -> int:
    """A cluster with no workers yet may bring up any number."""
    if not memory or not (memories := ray_session.node_resources("memory")):
        return sys.maxsize
    return sum(int(own // memory) for own in memories)


def chain_actors(chains: int, workers: int | None, needs: Needs) -> tuple[int, float]:
    """Their number, and the CPUs of each. Further chains share actors."""
    if not (chains := min(chains, actors_that_fit(needs.memory))):
        raise InputError(
            f"a chain would need {needs.memory / 1e9:.3g} GB, and no node of the cluster has more "
            f"than {max(ray_session.node_resources('memory')) / 1e9:.3g} GB for its workers"
        )
    cpus = math.floor(ray_session.cluster_cpus())
    if not workers and 0 < cpus < chains:
        count = min(chains, _ACTORS_PER_CPU * cpus)
        return count, math.floor(100 / math.ceil(count / cpus)) / 100
    # Whole CPUs, so that an autoscaler sees the demand.
    count, nodes = min(workers or chains, chains), ray_session.node_resources("CPU")
    each = min(workers // count if workers else needs.cpus, _MOST_CPUS)
    each = min(each, int(ray_session.free_cpus()) // count)
    while each > 1 and sum(own // each for own in nodes) < count:
        each -= 1
    return count, max(1, each)
