"""Many variables and many cores, with default settings, on fresh networks.

python -m benchmarks.scale [PART ...]
"""

import os
import sys
import time

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

import brood_dist as bd
from benchmarks.common import COMMAND, SCRATCH, SHARED, STORE, print_table, spread, timed
from benchmarks.remedies import confounded, curved
from brood_dist.choose.model import fitted
from brood_dist.options.catalogue import request_of
from brood_dist.results.counts import survey
from brood_dist.results.diagnostics.statistics import projected_seconds
from brood_dist.results.diagnostics.statistics import timings as stage_timings
from brood_dist.run.prepare import first_plan
from brood_dist.tasks import map_here

FIRST_SEED, NETWORKS, COMPARED = 601, 10, 2

# Each node is held to one core, as a machine of one CPU would be. The coordinator is on the first.
ON_NODES = """
import os, sys, ray, brood_dist as bd
from ray.cluster_utils import Cluster
cores, cluster = sorted(os.sched_getaffinity(0)), Cluster()
for core in cores[: int(sys.argv[1])][::-1]:
    os.sched_setaffinity(0, [core])
    cluster.add_node(num_cpus=1, include_dashboard=False)
ray.init(address=cluster.address)
bd.sample(sys.argv[2], store=sys.argv[3], overwrite=True, seed=1)
ray.shutdown()  # before the cluster goes, which would end this process with an error
"""


def network(nodes, rows, seed, degree=4):
    """The law of `bd.simulate`, without its matrices. Edges are numbered parent * p + child."""
    rng, values = np.random.default_rng(seed), np.zeros((nodes, rows))
    order, edges = rng.permutation(nodes), []
    for place, node in enumerate(order):
        parents = order[rng.choice(place, rng.binomial(place, degree / (nodes - 1)), replace=False)]
        values[node] = rng.uniform(0.4, 2, len(parents)) @ values[parents] + rng.normal(size=rows)
        edges.append(parents * nodes + node)
    return pd.DataFrame(values.T).add_prefix("x"), np.concatenate(edges)


def written(data):
    data.to_parquet(path := SCRATCH / "data.parquet")
    return path


def timings():
    return stage_timings(bd.load(STORE))


def command(path, *flags, cores=None):
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]
    return timed(*pinned, COMMAND, "sample", path, "-o", STORE, "--overwrite", "--seed", 1, *flags)


def measured(path, truth=None):
    cost, run = command(path), bd.load(STORE)
    found, line = bd.diagnose(run), cost._asdict()
    line |= {"converged": found.converged, "fits": found.fits, "draws": run.posterior.sizes["draw"]}
    line["failing"] = f"{(~found.edges.passed).sum()} of {len(found.edges)}"
    if truth is not None:
        mean = survey(run).mean
        pairs = np.union1d(mean.numbers(), truth)
        is_true, is_met = np.isin(pairs, truth), mean.at(pairs) > 0
        area = average_precision_score(is_true[is_met], mean.at(pairs)[is_met])
        line["PR AUC"] = area * is_met[is_true].mean()
    print(time.strftime("%X"), line, found, timings(), sep="\n", file=sys.stderr, flush=True)
    return line


def flop_seconds(data):
    import flopsearch

    values, began = np.array((data - data.mean()) / data.std()), time.perf_counter()
    flopsearch.flop(values, 2.0, restarts=0)
    return time.perf_counter() - began


def report(title, nodes, rows, networks=1, degree=4, compared=0):
    lines = []
    for at in range(networks):
        data, truth = network(nodes, rows, FIRST_SEED + at, degree)
        lines.append(measured(written(data), truth))
        if at < compared:
            lines[-1]["times flopsearch's"] = lines[-1]["seconds"] / flop_seconds(data)
    runs, digits = pd.DataFrame(lines), {"PR AUC": 3, "times flopsearch's": 1}
    line = {"converged": f"{runs.converged.sum()} of {networks}", "failing": runs.failing[0]}
    shown = [name for name in ("seconds", "cpu_seconds", "megabytes", *digits) if name in runs]
    print_table(title, [line | {name: spread(runs[name], digits.get(name, 0)) for name in shown}])
    return runs


def thousand():
    report("1,000 variables and 2,000 rows", 1000, 2000, NETWORKS, compared=COMPARED)


def dense():
    report("300 variables of degree 10, and 1,000 rows", 300, 1000, degree=10, compared=1)


def growth():
    few, many = (report(f"{n:,} variables and 2,000 rows", n, 2000) for n in (1000, 8000))
    print(f"CPU time grows as p^{np.log(many.cpu_seconds[0] / few.cpu_seconds[0]) / np.log(8):.2f}")


def largest():
    report("20,000 variables and 1,000 rows", 20_000, 1000)


def tumours():
    if (path := SHARED / "data/real/tumours.csv.gz").exists():
        print_table("2,308 genes on 88 arrays", [measured(path)])


def one_chain():
    path, lines = written(network(2000, 4000, FIRST_SEED)[0]), []
    for backend in ("threads", "ray"):
        seconds = []
        for cores in (1, 2):
            cost = command(path, "--chains", 1, "--backend", backend, cores=cores)
            seconds.append(pd.Series({"all": cost.seconds, "draws": timings().seconds["draws"]}))
            print(backend, cores, cost, timings(), sep="\n", file=sys.stderr, flush=True)
        lines.append({"backend": backend} | (seconds[0] / seconds[1]).round(2).to_dict())
    print_table("One chain at 2,000 variables: times as fast on 2 cores as on 1", lines)


def nodes():
    """The projection is from the tasks that a run on threads recorded."""
    report("2,000 variables and 4,000 rows", 2000, 4000)
    stages = timings()
    lines = [
        {"cores": cores, "projected": round(projected_seconds(stages, cores))}
        for cores in (1, 2, 4, 64)
    ]
    for line in lines[:2]:
        timed(sys.executable, "-c", ON_NODES, line["cores"], SCRATCH / "data.parquet", STORE)
        line["on Ray nodes of one CPU"] = round(timings().seconds.sum())
        print(line, timings(), sep="\n", file=sys.stderr, flush=True)
    print_table("Four chains at 2,000 variables: seconds", lines)


def dags():
    """Weights are from 0.4 to 1, of either sign."""
    lines = []
    for seed in range(FIRST_SEED, FIRST_SEED + NETWORKS):
        cost = command(written(confounded(100, 300, 0, seed)[0]), "--prior-over", "dags")
        lines.append(cost._asdict() | {"converged": bd.diagnose(bd.load(STORE)).converged})
    runs = pd.DataFrame(lines)
    line = {
        "converged": f"{runs.converged.sum()} of {len(runs)}",
        "seconds": spread(runs.seconds, 0),
    }
    print_table("The prior over DAGs, at 100 variables and 300 rows", [line])


def curves():
    plan = first_plan(curved(20, 1_000_000, FIRST_SEED)[0], request_of({"curves": True}))
    began = time.perf_counter()
    fitted(plan.rows, plan.spec, plan.prior, map_here, None)
    print(f"Choosing curves at 1,000,000 × 20 takes {time.perf_counter() - began:.1f} s")


def main():
    parts = [thousand, dense, growth, largest, tumours, one_chain, nodes, dags, curves]
    for flags in ([], ["--prior-over", "dags"]) if "dags" in (sys.argv[1:] or ["dags"]) else [[]]:
        command(written(network(120, 60, 0)[0]), "--draws", 10, "--tune", 4, *flags)  # compiles
    for part in parts:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()


if __name__ == "__main__":
    main()
