"""The coverage and the width of effects' intervals, on fresh simulations.

python -m benchmarks.effects [--networks 12] [NODES ...]
"""

import argparse
import itertools
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import brood_dist as bd
from benchmarks.common import print_table
from brood_dist.model.logistic import logistic_fit

ROWS, TIERS, QUESTIONS, TRUTH_ROWS = 1000, 4, 5, 200_000


class Network:
    """Four tiers, with about 1.5 parents a node from earlier tiers, of sizes from 0 to large."""

    def __init__(self, nodes, is_binary, rng):
        self.tier = np.arange(nodes) * TIERS // nodes
        is_earlier = self.tier[:, None] < self.tier
        is_edge = is_earlier & (rng.random(is_earlier.shape) < 2 / is_earlier.sum(axis=0).clip(1))
        sizes = rng.choice([0.03, 0.1, 0.3, 0.6, 1.0], is_edge.shape)
        self.weights = is_edge * sizes * rng.choice([-1, 1], is_edge.shape)
        self.is_binary = is_binary & (self.tier > 0) & (rng.random(nodes) < 0.5)
        self.is_binary[-1] = is_binary
        self.names = [f"x{node}" for node in range(nodes)]
        self.paths = np.linalg.inv(np.eye(nodes) - is_edge) > 0.5

    def drawn(self, rows, seed, cause=None, change=None, wanted=None):
        """The same seed gives the same noise, so that a difference of two means is precise."""
        values = np.zeros((rows, len(self.names)), order="F")
        for node in np.flatnonzero(self.paths[:, wanted or slice(None)].any(axis=1)):
            rng, parents = (
                np.random.default_rng([seed, node]),
                np.flatnonzero(self.weights[:, node]),
            )
            mean = values[:, parents] @ self.weights[parents, node]
            if self.is_binary[node]:
                values[:, node] = rng.random(rows) < expit(1.5 * mean - 0.5)
            else:
                values[:, node] = mean + rng.standard_normal(rows)
            if node == cause:
                values[:, node] = change(values[:, node])
        return values

    def effect(self, cause, outcome):
        changes = (
            (lambda x: 0 * x, lambda x: 0 * x + 1)
            if self.is_binary[cause]
            else (lambda x: x, lambda x: x + 1)
        )
        before, after = (
            self.drawn(TRUTH_ROWS, 0, cause, own, [outcome])[:, outcome].mean() for own in changes
        )
        return after - before

    def questions(self, rng):
        """Mostly pairs with a path, and the others with no effect at all."""
        is_asked = (self.tier[:, None] < self.tier) & (self.is_binary == self.is_binary[-1])
        linked, unlinked = (
            rng.permutation(np.argwhere(is_asked & own)) for own in (self.paths, ~self.paths)
        )
        return [*linked[: QUESTIONS - 1], *unlinked[:1]]

    def confounders(self, cause, outcome):
        """The true parents of the cause and of the nodes on its paths, which it does not affect."""
        on_path = self.paths[cause] & self.paths[:, outcome]
        on_path[[cause, outcome]] = True
        return np.flatnonzero(
            self.weights[:, on_path].any(axis=1)
            & ~self.paths[cause]
            & (self.tier <= self.tier[cause])
        )


def oracle_width(values, network, cause, outcome):
    """Of the 95% interval from the regression on the true parents, in the rows that have them."""
    rows = values[:, [outcome, cause, *network.confounders(cause, outcome)]]
    rows = rows[~np.isnan(rows).any(axis=1)]
    y, x = rows[:, 0], np.column_stack([rows[:, 1:], np.ones(len(rows))])
    if not network.is_binary[outcome]:
        variance = np.linalg.lstsq(x, y)[1][0] / (len(x) - x.shape[1])
        return 2 * 1.96 * np.sqrt(variance * np.linalg.inv(x.T @ x)[0, 0])
    slopes = logistic_fit(x, np.ones(len(x)), y[None] @ x, 1e-6).drawn(
        2000, np.random.default_rng(0)
    )[:, 0]
    before = slopes @ x.T - np.outer(slopes[:, 0], x[:, 0] * network.is_binary[cause])
    effects = (expit(before + slopes[:, :1]) - expit(before)).mean(axis=1)
    return np.ptp(np.quantile(effects, [0.025, 0.975]))


def trial(nodes, is_binary, has_holes, seed):
    rng = np.random.default_rng([nodes, is_binary, has_holes, seed])
    network = Network(nodes, is_binary, rng)
    values = network.drawn(ROWS, seed + 1)
    values[rng.random(values.shape) < 0.05 * has_holes] = np.nan
    data, questions = pd.DataFrame(values, columns=network.names), network.questions(rng)
    truths = [network.effect(*pair) for pair in questions]
    tiers = [list(data.columns[network.tier == own]) for own in range(TIERS)]
    for knowledge in ({"tiers": tiers}, None):
        run = bd.sample(data, knowledge=knowledge, seed=seed)
        for (cause, outcome), truth in zip(questions, truths, strict=True):
            began = time.perf_counter()
            draws = bd.causal_effect(run, network.names[cause], network.names[outcome])
            seconds, (low, high) = time.perf_counter() - began, np.quantile(draws, [0.025, 0.975])
            yield {
                "variables": nodes,
                "outcome": "binary" if is_binary else "number",
                "missing": "5%" if has_holes else "none",
                "tiers": bool(knowledge),
                "covered": low <= truth <= high,
                "width": (high - low) / oracle_width(values, network, cause, outcome),
                "seconds": seconds,
            }


def summed_up(found):
    line = {"effects": len(found) // 2}
    for name, own in (("tiers", found[found.tiers]), ("no tiers", found[~found.tiers])):
        line[f"covered, {name}"] = f"{own.covered.mean():.1%}"
        line[f"width, {name}"] = f"{own.width.median():.2f}"
    return line | {"most seconds": f"{found.seconds.max():.1f}"}


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    parser = argparse.ArgumentParser()
    parser.add_argument("nodes", nargs="*", type=int, default=[10, 40, 200])
    parser.add_argument("--networks", type=int, default=12, help="at 10 variables; fewer at more")
    asked = parser.parse_args()
    list(trial(10, True, True, 0))  # which compiles
    found = pd.DataFrame(
        line
        for nodes, is_binary, has_holes in itertools.product(
            asked.nodes, (False, True), (False, True)
        )
        for seed in range(max(1, round(asked.networks * (10 / nodes) ** 0.6)))
        for line in trial(nodes, is_binary, has_holes, seed + 1)
    )
    lines = [{"cases": "all"} | summed_up(found)]
    for name in ("outcome", "missing", "variables"):
        lines += [{"cases": f"{name}: {key}"} | summed_up(own) for key, own in found.groupby(name)]
    print_table("The 95% intervals of effects", lines)


if __name__ == "__main__":
    main()
