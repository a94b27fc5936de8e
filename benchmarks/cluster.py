"""What Ray costs: throughput, shared memory, many chains and the coordinator's load."""

from unittest.mock import patch

import psutil

import brood_dist as bd
from benchmarks.common import SCRATCH, print_figures, simulated_case, timed_sample, warm_cache
from benchmarks.phases import job_of, sampled, with_cores
from brood_dist.backends import ray_session
from brood_dist.sampler.chains.collapsed import CollapsedSampler

STORE = SCRATCH / "phases.zarr"
REPEATS = 5


def throughput(data):
    """The fastest of several runs taken in turns, since a shared machine's speed drifts."""
    job, ways = job_of(data, tune=64, thin=5), [("threads", 2), ("ray", 2), ("ray", 1)]
    seconds = {way: [] for way in ways}
    for backend, workers in ways * REPEATS:
        with sampled(job, STORE, backend=backend, workers=workers) as run:
            seconds[backend, workers].append(run.seconds)
    threads, two, one = (min(seconds[way]) for way in ways)
    return {
        "Sampling on 2 threads, 2 workers, 1 worker": f"{threads:.1f}, {two:.1f}, {one:.1f} s",
        "Two workers against one": f"{one / two:.2f} times the throughput",
        "Ray against threads": f"{two / threads - 1:+.0%} in time",
    }


def feeding(data, draws):
    """With one worker, the wall time of a block is that worker's."""
    with (
        patch.object(CollapsedSampler, "block_size", lambda *_: draws),
        sampled(job_of(data, tune=64, thin=5), STORE, backend="ray", workers=1) as run,
    ):
        worker, own = (1e3 * time / run.blocks for time in (run.seconds, run.own_cpu_seconds))
    return {
        f"A block of {draws} draws on a worker, and on the coordinator": (
            f"{worker:.0f}, {own:.0f} ms: enough for {worker / own:.0f} chains"
        )
    }


def read_tables(actor, stage):
    """Touch every page of them. Return the process and their size."""
    tables = stage.tables.tables.log_sums
    tables.max()
    actor.kept = stage
    return psutil.Process().pid, tables.nbytes


def workers_memory(data, sizes):
    """The tables' size, and the workers' summed resident and proportional memory, in MB."""
    job = job_of(data, chains=8, tune=0, thin=1, draws=200)
    with sampled(job, policy=with_cores(*sizes), backend="ray") as run:
        pool = run.backend
        calls = [slot.actor.__ray_call__.remote(read_tables, pool._stage) for slot in pool._slots]
        pids, sizes = zip(*map(ray_session.result_of, calls), strict=True)
        memories = [psutil.Process(pid).memory_full_info() for pid in pids]
    return sizes[0] / 1e6, sum(m.rss for m in memories) / 1e6, sum(m.pss for m in memories) / 1e6


def sharing(data):
    small, large = (workers_memory(data, (bits, bits)) for bits in (6, 17))
    tables, resident, proportional = (
        after - before for before, after in zip(small, large, strict=True)
    )
    return {
        f"8 workers, tables {tables:.0f} MB larger": (
            f"resident memory +{resident:.0f} MB, proportional +{proportional:.0f} MB"
        )
    }


def coordinator():
    case, flags = simulated_case("er", 80, 160, 101), ["--no-standardize", "--backend", "ray"]
    many, _ = timed_sample(case, *flags, "--chains", 64)
    short, long = (timed_sample(case, *flags, "--draws", draws)[0] for draws in (1000, 10_000))
    return {
        "64 chains, p = 80": f"{many['seconds']:.0f} s, converged: {many['converged']}",
        "The coordinator's peak at 1,000 and 10,000 draws, p = 80": (
            f"{short['megabytes']:.0f}, {long['megabytes']:.0f} MB"
        ),
    }


def main():
    warm_cache("--kernel", "collapsed")
    data = bd.simulate(200, 400, seed=101).data
    with ray_session.connected(None):
        figures = throughput(data) | feeding(data, 200) | feeding(data, 1000) | sharing(data)
    print_figures("Ray", figures | coordinator())


if __name__ == "__main__":
    main()
