"""A small network whose every conditional law is known. It shares no code with the product.

    e <- a -> c <- b        with lags, also b[t-1] -> b and c[t-1] -> d
              c -> d

Only the direction of a - e is left open by the data. The numbers may also follow two covariates,
and a hidden factor that has further children of its own. And e may have a child u, along a U.
"""

import functools

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import norm

NODES = [*"abcde"]
SLOPES = {("a", "c"): 1.1, ("b", "c"): 1.1, ("c", "d"): 0.6, ("a", "e"): 0.8}  # in noise sds
PAST_SLOPES = {("b", "b"): 0.6, ("c", "d"): 0.5}
NOISE = {"a": 1.0, "b": 1.0, "c": 0.7, "d": 0.3, "e": 2.0}
PARTICLES = 20_000
SIGNS = [f"sign{index}" for index in range(7)]  # of the factor
LOADINGS = {"a": 0.6, "b": -0.7, "c": 0.8, "d": 0.9, "e": 0.5} | dict.fromkeys(SIGNS, 1.0)
NOISE |= dict.fromkeys([*SIGNS, "u"], 1.0)
SITES = np.array([-1.0, 0.2, 0.0, 0.8])  # each one's pull, which the age's is added to

# A category's levels: their chances with no parents, and the numbers that its children see.
CHANCES = {node: [0.6, 0.28, 0.12] if node == "a" else [0.5, 0.5] for node in NODES}
WORTH = {node: np.array([0, 1.2, -1.5] if node == "a" else [-1.0, 1.0]) for node in NODES}
LEVELS = np.array([*"pqr"], object)


class World:
    """Values are numbers, or the codes of levels. A step is a dict of arrays, one for each node."""

    def __init__(
        self, categories, has_lags, has_factor=False, has_covariates=False, has_bend=False
    ):
        self.categories, self.past_slopes = set(categories), PAST_SLOPES if has_lags else {}
        self.nodes, self.has_factor = NODES + SIGNS * has_factor + ["u"] * has_bend, has_factor
        self.covariates = ["site", "age"] * has_covariates
        self.effect = functools.cache(self._effect)

    def _behind(self, size, rng, seen):
        """The covariates, and what they and the factor add to each number's pull."""
        now, pulls = {}, dict.fromkeys(self.nodes, 0.0)
        if self.covariates:
            now = {"site": rng.integers(len(SITES), size=size), "age": rng.uniform(-1, 1, size)}
            now |= {name: np.full(size, seen[name]) for name in now if name in seen}
            site = SITES[now["site"].astype(int)]
            pulls = {n: site + now["age"] * (-1) ** at for at, n in enumerate(self.nodes)}
        hidden = rng.normal(size=size) if self.has_factor else 0.0
        now |= {"factor": hidden} if self.has_factor else {}
        return now, {
            n: (n not in self.categories) * (pulls[n] + LOADINGS.get(n, 0) * hidden) for n in pulls
        }

    def _pull(self, node, now, past):
        def worth(parent, step):
            return (
                WORTH[parent][step[parent].astype(int)]
                if parent in self.categories
                else step[parent]
            )

        pulls = [(SLOPES, now), (self.past_slopes, past)]
        return sum(
            s * worth(p, step)
            for slopes, step in pulls
            for (p, c), s in slopes.items()
            if c == node
        )

    def step(self, past, rng, seen=None, set_to=None):
        """The next step, and the log weight that the values which were seen give each particle."""
        size, log_weight = len(past["a"]), 0.0
        now, behind = self._behind(size, rng, seen or {})
        for node in self.nodes:
            pull, known = self._pull(node, now, past) + np.zeros(size), (seen or {}).get(node)
            pull += behind[node] - (2 * np.exp(-(now["e"] ** 2) / 8) if node == "u" else 0)
            if node in self.categories:
                chances = softmax(np.log(CHANCES[node]) + pull[:, None] * WORTH[node], axis=1)
                now[node] = (chances.cumsum(axis=1) < rng.random((size, 1))).sum(axis=1) * 1.0
                log_weight += 0 if known is None else np.log(chances[:, int(known)])
            else:
                now[node] = NOISE[node] * (pull + rng.normal(size=size))
                log_weight += (
                    0 if known is None else norm.logpdf(known, NOISE[node] * pull, NOISE[node])
                )
            given = np.zeros(size) + (set_to or {}).get(node, np.nan if known is None else known)
            now[node] = np.where(np.isnan(given), now[node], given)
        return now, log_weight + np.zeros(size)

    def settled(self, size, rng):
        now = dict.fromkeys(NODES, np.zeros(size))
        for _ in range(20 if self.past_slopes else 1):
            now = self.step(now, rng)[0]
        return now

    def series(self, subjects, steps, rng, set_to=lambda step: {}):
        now, frames = self.settled(subjects, rng), []
        for step in range(steps):
            now = self.step(now, rng, set_to=set_to(step))[0]
            frames.append(pd.DataFrame(now).assign(who=range(subjects), step=step))
        return pd.concat(frames).sort_values("who", kind="stable", ignore_index=True)

    def given(self, rows, was_set=()):
        """Particles for the last row, their weights, and its log density given the rows before.

        With lags the first row must be whole. `was_set` names variables of the last row.
        """
        rng, before, total = np.random.default_rng(0), 0.0, np.zeros(PARTICLES)
        now = {node: np.full(PARTICLES, rows[node].iloc[0]) for node in NODES}
        for at in range(1, len(rows)) if self.past_slopes else [len(rows) - 1]:
            seen = rows.filter([*self.nodes, *self.covariates]).iloc[at].dropna().to_dict()
            set_to = {node: seen.pop(node) for node in was_set if at == len(rows) - 1}
            now, log_weight = self.step(now, rng, seen, set_to)
            before, total = np.logaddexp.reduce(total), total + log_weight
        return now, softmax(total), np.logaddexp.reduce(total) - before

    def _effect(self, cause, lag, outcome, values=(0.0, 1.0)):
        """Of setting the cause to the second value and not the first, that many steps before."""
        means, size = [], 10 * PARTICLES if outcome in self.categories else 100
        start = self.settled(size // 10, np.random.default_rng(0))
        for value in values:
            rng, past = np.random.default_rng(1), {n: own.repeat(10) for n, own in start.items()}
            now = self.step(past, rng, set_to={cause: value})[0]
            for _ in range(lag):
                now = self.step(now, rng)[0]
            means.append(now[outcome].mean())
        return means[1] - means[0]
