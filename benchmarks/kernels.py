"""The inner loops: building tables, and the cost of a round."""

import re
import timeit

import networkx as nx
import numba
import numpy as np

import brood_dist as bd
from benchmarks.common import print_figures
from benchmarks.phases import job_of
from brood_dist.model.graph import new_graph, padded_parents
from brood_dist.model.tables.node_table import fill_table, new_builder
from brood_dist.sampler.chains import collapsed
from brood_dist.sampler.chains.sampler import Stage
from brood_dist.sampler.chains.state import first_state
from brood_dist.sampler.kernels.collapsed.ladder import stack_replicas
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.sampler.warmup.scouting import scout
from brood_dist.sampler.warmup.windows import report_window

BITS = 12


def fastest(call, repeats):
    call()
    return min(timeit.repeat(call, number=repeats, repeat=5)) / repeats


def packed_instructions(arguments):
    """The x86 arithmetic on whole vectors, in each function of a freshly compiled `fill_table`."""
    options = {key: value for key, value in fill_table.targetoptions.items() if key != "nopython"}
    fresh = numba.njit(pipeline_class=fill_table._compiler.pipeline_class, **options)(
        fill_table.py_func
    )
    fresh(*arguments)
    functions = re.split(r"^(?=_ZN\w+:)", fresh.inspect_asm(fresh.signatures[0]), flags=re.M)
    packed = re.compile(r"\bv(?:add|sub|mul|div|fn?m\w+)pd\b.*[yz]mm")
    return {
        f"Vector arithmetic in `{name}`": f"{len(packed.findall(code))} instructions"
        for name in ("score_subsets", "sum_over_subsets")
        for code in functions
        if name in code.partition(":")[0]
    }


def tables():
    model, out = job_of(bd.simulate(80, 160, seed=101).data).model, np.empty(1 << BITS)
    arguments = new_builder(model, BITS), 0, np.arange(1, BITS + 1, dtype=np.int32), 0, out
    values = np.random.default_rng(0).uniform(1, 100, len(out))
    entry = fastest(lambda: fill_table(*arguments), 200) / len(out)
    log = fastest(lambda: np.log(values, out=out), 2000) / len(out)
    figures = {
        f"An entry of a table of {BITS} candidates": f"{1e9 * entry:.1f} ns",
        "One of NumPy's logs": f"{1e9 * log:.1f} ns",
    }
    print_figures("Tables", figures | packed_instructions(arguments))


def round_microseconds(nodes):
    """For one node. The chain starts at the true graph, so that no search is needed."""
    network = bd.simulate(nodes, 2 * nodes, seed=101)
    sampler, truth = collapsed.CollapsedSampler(job_of(network.data)), network.truth.to_numpy()
    graph = new_graph(nodes, sampler.model.prior.cap)
    for position, node in enumerate(nx.topological_sort(nx.DiGraph(truth))):
        parents = np.flatnonzero(truth[:, node])[: sampler.model.prior.cap]
        graph.times[node], graph.n_parents[node] = (position + 0.5) / nodes, len(parents)
        graph.parents[node, : len(parents)] = parents
    tuning, rng = sampler.first_tuning(), np.random.default_rng(0)
    report = report_window(POLICY, padded_parents(graph)[None]) | {"search_score": np.array(0.0)}
    tuning = sampler.retune(tuning, [report | scout(POLICY, sampler.model, graph, tuning, rng)])
    tuning = tuning._replace(decided=tuning.decided._replace(thin=3))
    stage, state = Stage(tuning, sampler.build_tables(tuning)), first_state(1, 0)
    state.arrays, work = stack_replicas([graph])._asdict(), sampler.new_workspace(stage)
    return 1e6 * fastest(lambda: sampler.draw(state, stage, work, 40), 1) / (3 * 40 * nodes)


def main():
    tables()
    rounds = {f"p = {p}": f"{round_microseconds(p):.1f} µs" for p in (100, 200, 500, 1000)}
    print_figures("A round, for each node", rounds)


if __name__ == "__main__":
    main()
