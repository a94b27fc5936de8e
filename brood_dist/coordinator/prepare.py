"""From a table and settings to a job."""

import dataclasses
from typing import Any

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, read_only
from brood_dist.chains.job import Job
from brood_dist.data.knowledge import read_knowledge
from brood_dist.data.moments import (
    Moments,
    moments_of,
    own_units,
    standard_units,
    warn_of_collinearity,
)
from brood_dist.data.table import Table
from brood_dist.errors import InputError
from brood_dist.options.settings import Settings
from brood_dist.paper.starts.choose import starting_preference
from brood_dist.score.bdeu import bdeu_score
from brood_dist.score.bge import bge_score
from brood_dist.score.local import Score
from brood_dist.score.model import Model
from brood_dist.score.prior import build_prior
from brood_dist.score.wishart import dag_wishart_score
from brood_dist.system.memory import memory_budget, shortage

_SHARED_MATRICES, _MATRICES_PER_CHAIN = 14, 3  # of p by p doubles, at the peak
_MOST_ROWS_COUNTED_EXACTLY = 1e9  # by the exact kernel's tables, in about 5 seconds


def prepare_job(table: Table, settings: Settings, start: Any = None, knowledge: Any = None) -> Job:
    settings, (used, group) = _settled(table, settings), _row_groups(table)
    nodes = len(table.names)
    needed = (
        8 * nodes**2 * (_SHARED_MATRICES + 2 * len(used) + _MATRICES_PER_CHAIN * settings.chains)
    )
    if needed > (budget := memory_budget(settings.memory_limit)):
        raise InputError(
            shortage(f"{settings.chains} chains on {nodes:,} variables", needed, budget)
        )
    known = read_knowledge(knowledge, table.names, settings.cap)
    log_edge = known.log_weight - settings.edge_penalty
    prior = build_prior(settings.prior, log_edge, known.required, settings.cap, settings.c_star)
    score, units = _score(table, settings, used, group)
    model = read_only(Model(score, prior))
    return Job(
        table.names, settings, model, units, starting_preference(table, model, settings, start)
    )


def _settled(table: Table, settings: Settings) -> Settings:
    rows, nodes = table.values.shape
    if settings.score == "auto":
        settings = dataclasses.replace(settings, score="bdeu" if table.is_categorical else "bge")
    if table.is_categorical and settings.kernel == "auto":
        distinct = min(rows, np.prod(table.values.max(axis=0) + 1.0))
        if nodes * 2.0 ** (min(nodes, 64) - 1) * distinct > _MOST_ROWS_COUNTED_EXACTLY:
            settings = dataclasses.replace(settings, kernel="collapsed")
    return settings.for_nodes(nodes)


def _row_groups(table: Table) -> tuple[list[Bools | None], Ints]:
    """The distinct sets of rows that nodes are scored on, and each node's. None is all rows."""
    used: dict[bytes, Bools | None] = {b"": None}
    group = np.zeros(len(table.names), np.int32)
    for node, intervened in table.intervened.items():
        key = np.packbits(intervened).tobytes() if intervened.any() else b""
        used.setdefault(key, ~intervened)
        group[node] = list(used).index(key)
    return list(used.values()), group


def _score(
    table: Table, settings: Settings, used: list[Bools | None], group: Ints
) -> tuple[Score, Floats]:
    """The score, and the size of the unit in which it sees each variable."""
    values, units = table.values, own_units(len(group))
    if table.is_categorical:
        return bdeu_score(values, used, group, settings.equivalent_sample_size), units.size
    if table.summary:
        rows, means, scatter = table.summary
        size = np.sqrt(np.diag(scatter) / (rows - 1)) if settings.standardize else units.size
        units, moments = (
            units._replace(size=size),
            [Moments(rows, means, scatter / size / size[:, None])],
        )
    else:
        units = standard_units(values) if settings.standardize else units
        moments = [moments_of(values, units, kept) for kept in used]
    if settings.score == "dag-wishart":
        score = dag_wishart_score(moments, group, settings.wishart_shape, settings.wishart_scale)
    else:
        score = bge_score(moments, group, settings.alpha_mu, settings.alpha_w or 0.0)
    warn_of_collinearity(moments[0], table.names)
    return score, units.size
