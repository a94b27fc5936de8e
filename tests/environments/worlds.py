"""Data from several environments, with the truth that generated them."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Experiments(NamedTuple):
    data: pd.DataFrame
    edges: set  # of (parent, child)
    targets: set  # of (environment, variable)


def experiments(
    nodes, environments, rows, kind, seed, each=2, reference_rows=None, noise=None, bend=0
):
    """Each environment but the control changes `each` variables, in one `kind` of way.

    A shift is one residual standard deviation, a slope falls to 0, and the noise doubles. With
    `bend`, that multiple of each parent's sine is added to it.
    """
    rng, names = np.random.default_rng(seed), np.array([f"x{n}" for n in range(nodes)])
    is_edge = np.triu(rng.random((nodes, nodes)) < 3 / nodes, 1)
    slopes = is_edge * rng.uniform(0.5, 1, is_edge.shape) * rng.choice([-1, 1], is_edge.shape)
    open_nodes = np.flatnonzero(is_edge.any(axis=0) | (kind != "slope"))
    turns, parts, targets = rng.permutation(open_nodes), [], set()
    for at in range(environments):
        own, shifts, spreads = slopes.copy(), np.zeros(nodes), np.ones(nodes)
        label, count = (f"e{at}", rows) if at else ("control", reference_rows or rows)
        for node in turns.take(range(each * at, each * at + each * (at > 0)), mode="wrap"):
            shifts[node], spreads[node] = kind == "shift", 1 + (kind == "noise")
            if kind == "slope":
                own[rng.choice(np.flatnonzero(is_edge[:, node])), node] = 0
            targets.add((label, names[node]))
        errors = rng.standard_t(noise, (count, nodes)) if noise else rng.normal(size=(count, nodes))
        values = shifts + spreads * errors
        for node in range(nodes):
            values[:, node] += (values + bend * np.sin(values)) @ own[:, node]
        parts.append(pd.DataFrame(values, columns=names).assign(condition=label))
    data = pd.concat(parts, ignore_index=True)[[*rng.permutation(names), "condition"]]
    return Experiments(data, set(map(tuple, names[np.argwhere(is_edge)])), targets)


SLOPES = {"control": 0.8, "shifted": 0.8, "blocked": 0.0, "noisy": 0.8}
TARGETS = {("shifted", "b"), ("blocked", "c"), ("noisy", "d")}


def chain(rows=500, seed=0, beside=None):
    """a -> b -> c -> d, and e apart. `beside(rng, frame)` gives what else is added to each."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"condition": np.repeat([*SLOPES, "control"], rows)})
    added = rng.normal(size=(5, len(data)))
    added[3] *= np.where(data.condition == "noisy", 2, 1)
    added += beside(rng, data) if beside else 0
    data["a"], data["e"] = added[0], added[4]
    data["b"] = 0.8 * data.a + 1.5 * (data.condition == "shifted") + added[1]
    data["c"] = data.condition.map(SLOPES) * data.b + added[2]
    data["d"] = 0.8 * data.c + added[3]
    return data


def found_targets(table, least=0.5):
    own = table[table.probability > least]
    return set(zip(own.environment, own.variable, strict=True))


def arrows(table, least=0.5):
    own = table[table.probability > least]
    return set(zip(own.parent, own.child, strict=True))
