"""Slow, plain twins of the fast code, written from the definitions."""

import collections
import functools
import itertools
import math

import numpy as np
from scipy.special import logsumexp, multigammaln
from scipy.stats import multivariate_t


def subsets(items, most=None):
    items = list(items)
    sizes = range(len(items) + 1 if most is None else min(most, len(items)) + 1)
    return [subset for size in sizes for subset in itertools.combinations(items, size)]


def bge(values, alpha_mu=1.0, alpha_w=None):
    """log S(node, parents), as a ratio of normal-Wishart marginal likelihoods."""
    values = np.asarray(values, float)
    n, p = values.shape
    alpha_w = alpha_w or p + alpha_mu + 1
    t = alpha_mu * (alpha_w - p - 1) / (alpha_mu + 1)
    mean = values.mean(axis=0)
    scale = t * np.eye(p) + n * np.cov(values.T, ddof=0)
    scale += alpha_mu * n / (alpha_mu + n) * np.outer(mean, mean)

    @functools.cache
    def marginal(columns):
        size = len(columns)
        if size == 0:
            return 0.0
        degrees = alpha_w - p + size
        return (
            size / 2 * math.log(alpha_mu / (alpha_mu + n))
            - size * n / 2 * math.log(math.pi)
            + multigammaln((degrees + n) / 2, size)
            - multigammaln(degrees / 2, size)
            + degrees * size / 2 * math.log(t)
            - (degrees + n) / 2 * np.linalg.slogdet(scale[np.ix_(columns, columns)])[1]
        )

    return lambda node, parents: marginal((*parents, node)) - marginal(tuple(parents))


def mixed(frame, observed=None):
    """log S(node, parents), as BGe on blocks of columns that are whitened on `observed`."""
    blocks = []
    for name, column in frame.items():
        seen = (frame if observed is None else observed)[name].dropna().to_numpy()[:, None]
        values = column.to_numpy()[:, None]
        if column.dtype.kind != "f":
            seen, values = (1.0 * (part == np.unique(seen)[:-1]) for part in (seen, values))
        sizes, vectors = np.linalg.eigh(np.atleast_2d(np.cov(seen.T)))
        blocks.append((values - seen.mean(axis=0)) @ vectors / np.sqrt(sizes))
    return in_blocks(blocks)


def in_blocks(blocks):
    score, start = bge(np.hstack(blocks)), np.cumsum([0, *(block.shape[1] for block in blocks)])

    def by_chain_rule(node, parents):
        columns = [
            c for member in (*parents, node) for c in range(start[member], start[member + 1])
        ]
        own = range(len(columns) - blocks[node].shape[1], len(columns))
        return sum(score(columns[at], columns[:at]) for at in own)

    return by_chain_rule


def bdeu(frame, sample_size=1.0, levels=None):
    """log S(node, parents), as the product of each row's predictive probability."""
    rows, levels = [tuple(row) for row in frame.to_numpy()], levels or frame.nunique().tolist()

    def score(node, parents):
        per_cell = sample_size / math.prod(levels[j] for j in parents)
        seen = collections.Counter()
        total = 0.0
        for row in rows:
            cell = tuple(row[j] for j in parents)
            total += math.log(
                (seen[cell, row[node]] + per_cell / levels[node]) / (seen[cell] + per_cell)
            )
            seen.update([cell, (cell, row[node])])
        return total

    return score


def dag_wishart(values, shape=10.0, scale=1.0, centre=True):
    """log S(node, parents): given its parents, a centred column has a multivariate t law."""
    values = np.asarray(values) - centre * np.asarray(values).mean(axis=0)

    def score(node, parents):
        design = values[:, list(parents)]
        spread = (scale * np.eye(len(values)) + design @ design.T) / (shape - 2)
        return multivariate_t(shape=spread, df=shape - 2).logpdf(values[:, node])

    return score


def brood_weight(permitted, cap, size, c_star=1.0):
    terms = (
        math.comb(permitted - size, m) / (2 * c_star) ** (size + m) for m in range(cap - size + 1)
    )
    return math.log(sum(terms)) if size <= min(cap, permitted) else -math.inf


def weighed_edges(nodes, score):
    """The log of the total weight, and the edge probabilities, under the uniform prior."""
    return _over_orders(nodes, lambda node, before: [(score(node, P), P) for P in subsets(before)])


def enumerate_edges(nodes, choices):
    return _over_orders(nodes, choices)[1]


def _over_orders(nodes, choices):
    """The log of the total weight, and [parent, child] probabilities, summed over every order.

    `choices(node, predecessors)` lists a node's options as (log weight, nodes to count).
    """

    @functools.cache
    def local(node, predecessors):
        options = choices(node, predecessors)
        total = logsumexp([weight for weight, _ in options]) if options else -math.inf
        column = np.zeros(nodes)
        for weight, counted in options if total > -math.inf else []:
            column[list(counted)] += math.exp(weight - total)
        return total, column

    log_weights, matrices = [], []
    for order in itertools.permutations(range(nodes)):
        parts = [local(node, tuple(sorted(order[: order.index(node)]))) for node in range(nodes)]
        log_weights.append(sum(total for total, _ in parts))
        matrices.append(np.array([column for _, column in parts]).T)
    total = logsumexp(log_weights)
    return total, np.tensordot(np.exp(log_weights - total), matrices, 1)


def family_edges(nodes, cap, log_weight):
    """Edge probabilities when a family has the weight `log_weight(node, parents)`."""
    return enumerate_edges(
        nodes, lambda node, before: [(log_weight(node, P), P) for P in subsets(before, cap)]
    )


def space_edges(nodes, score, cap, c_star, count_space=False, permitted=None):
    """Edge probabilities of G, or of H, under the paper's joint law of (H, order, G)."""

    def choices(node, before):
        others = [
            j for j in range(nodes) if j != node and (permitted is None or permitted[j, node])
        ]
        return [
            (
                score(node, parents) - len(space) * math.log(2 * c_star),
                space if count_space else parents,
            )
            for space in subsets(others, cap)
            for parents in subsets(j for j in space if j in before)
        ]

    return enumerate_edges(nodes, choices)


@functools.cache
def all_dags(nodes):
    """[DAG, node]: its parents as a mask. Each comes from some order, and is listed once."""
    ordered = np.array(list(itertools.product(*(range(1 << node) for node in range(nodes)))))
    codes = set()
    for order in map(np.array, itertools.permutations(range(nodes))):
        renamed = (np.arange(1 << nodes)[:, None] >> np.arange(nodes) & 1) @ (1 << order)
        codes.add((renamed[ordered] << nodes * order).sum(axis=1).tobytes())
    codes = np.sort(np.frombuffer(b"".join(codes), int))
    codes = codes[np.diff(codes, prepend=-1) > 0]
    return (codes[:, None] >> nodes * np.arange(nodes) & (1 << nodes) - 1).astype(np.uint8)


def weighed_dag_edges(nodes, log_weight):
    """The log of the total weight, and [parent, child] probabilities. Each DAG counts once."""
    bits = np.arange(1 << nodes)[:, None] >> np.arange(nodes) & 1
    weights = np.array(
        [
            [-np.inf if row[n] else log_weight(n, tuple(np.flatnonzero(row))) for row in bits]
            for n in range(nodes)
        ]
    )
    log_weights = weights[np.arange(nodes), all_dags(nodes)].sum(axis=1)
    total = logsumexp(log_weights)
    return total, np.tensordot(np.exp(log_weights - total), bits[all_dags(nodes)], 1).T


def dag_edges(nodes, log_weight):
    return weighed_dag_edges(nodes, log_weight)[1]
