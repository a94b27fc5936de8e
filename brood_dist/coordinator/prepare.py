"""From a table and settings to a job."""

import dataclasses
from typing import Any

import numpy as np

from brood_dist.arrays import Ints, read_only
from brood_dist.chains.job import Job
from brood_dist.coordinator.scoring import row_groups, scoring_of
from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.table.read import Table
from brood_dist.data.table.treatment import CATEGORY
from brood_dist.errors import InputError
from brood_dist.options.settings import EXPLICIT_KERNELS, Settings
from brood_dist.paper.starts.choose import starting_preference
from brood_dist.score.model import Model
from brood_dist.score.prior import build_prior
from brood_dist.system.memory import memory_budget, shortage

_SHARED_MATRICES, _MATRICES_PER_CHAIN = 14, 3  # of p by p doubles, at the peak
_MOST_EXACT_WORK = 1e9  # about 5 seconds
_MOST_EXACT_WORK_IF_STUCK = 5e9


def prepare_job(table: Table, settings: Settings, start: Any = None, knowledge: Any = None) -> Job:
    is_free = settings.kernel == settings.tempering == "auto" and not table.has_holes
    settings, (used, _) = _settled(table, settings), row_groups(table)
    nodes = len(table.names) if table.is_categorical else _widths(table).sum()
    needed = (
        8 * nodes**2 * (_SHARED_MATRICES + 2 * len(used) + _MATRICES_PER_CHAIN * settings.chains)
    )
    if needed > (budget := memory_budget(settings.memory_limit)):
        raise InputError(
            shortage(f"{settings.chains} chains on {len(table.names):,} variables", needed, budget)
        )
    exact_bytes = (
        4 * (len(table.names) + 2) * 2.0 ** min(len(table.names), settings.most_exact_nodes)
    )
    if settings.kernel == "exact" and exact_bytes > budget:
        raise InputError(
            f"{shortage('the exact tables', exact_bytes, budget)}; use kernel 'collapsed'"
        )
    # On Ray the tables are held twice while they are shared.
    may_turn_exact = (
        is_free and len(table.names) <= settings.most_exact_nodes and 2 * exact_bytes <= budget
    )
    may_turn_exact = may_turn_exact and _exact_work(table) <= _MOST_EXACT_WORK_IF_STUCK
    known = read_knowledge(knowledge, table.names, settings.cap)
    log_edge = known.log_weight - settings.edge_penalty
    free = len(table.names) // (1 + table.source.lags)
    if known.required[free:].any():
        raise InputError("an edge into the past is required, and with lags there are none")
    log_edge[free:] = -np.inf
    prior = build_prior(settings.prior, log_edge, known.required, settings.cap, settings.c_star)
    prior = prior._replace(n_given=len(table.names) - free)
    score, units, coding, holes, first_cells = scoring_of(table, settings)
    model = read_only(Model(score, prior))
    preference = starting_preference(table, model, settings, start)
    return Job(
        table.names,
        settings,
        model,
        units,
        preference,
        tuple(table.treatments),
        coding,
        holes,
        first_cells,
        may_turn_exact,
        table.source,
    )


def _widths(table: Table) -> Ints:
    return np.array([len(t.levels) - 1 if t.kind == CATEGORY else 1 for t in table.treatments])


def _settled(table: Table, settings: Settings) -> Settings:
    kernel = settings.kernel
    if table.has_holes and kernel not in ("auto", "collapsed"):
        raise InputError(
            f"kernel {kernel!r} cannot sample missing values; use 'collapsed', or missing='drop'"
        )
    if table.source.lags and kernel in EXPLICIT_KERNELS:
        raise InputError(f"kernel {kernel!r} has no lags; use 'collapsed' or 'exact'")
    if kernel == "auto" and (table.has_holes or _exact_work(table) > _MOST_EXACT_WORK):
        kernel = "collapsed"
    return dataclasses.replace(settings, score=table.score, kernel=kernel).for_nodes(
        len(table.names)
    )


def _exact_work(table: Table) -> float:
    """Of the exact kernel's tables, in rows counted."""
    rows, nodes = table.values.shape
    if table.is_categorical:
        each = min(rows, np.prod(table.values.max(axis=0) + 1.0))
    else:  # a block is eliminated, with those before it, in one of 2^place subsets
        places = np.arange(min(nodes, 64))
        widths = _widths(table)[places]
        each = (widths * widths.cumsum() ** 2 / 2.0 ** (places + 3)).sum()
    return float(nodes * 2.0 ** (min(nodes, 64) - 1) * each)
