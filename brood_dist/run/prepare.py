"""From a design and settings to a job."""

from dataclasses import replace
from typing import Any

import numpy as np

from brood_dist.arrays import read_only
from brood_dist.checks.excerpt import excerpt_of
from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.knowledge.given import Trailing
from brood_dist.data.time.window import Window, lagged_name
from brood_dist.errors import InputError
from brood_dist.files import file_name
from brood_dist.model.design import Design, Scoring
from brood_dist.model.family import family_of
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior, build_prior
from brood_dist.model.treatment import RANKS
from brood_dist.options.settings import EXPLICIT_KERNELS, Settings
from brood_dist.paper.starts.choose import starting_preference
from brood_dist.sampler.chains.job import Job
from brood_dist.spelling import spelled
from brood_dist.system.memory import memory_budget, require_fit, require_squares_fit

_MOST_EXACT_WORK = 1e9  # about 5 seconds
_MOST_EXACT_WORK_IF_STUCK = 5e9
_MOST_EXACT_BYTES_IF_STUCK = 2e9  # so that a machine of 8 GB makes the same draws as a larger one
_MOST_EXACT_WORK_OF_A_RESAMPLE = 2e7
_SETTINGS_OF_A_RESAMPLE = {"tune": 48, "thin": 2, "tempering": False, "save_spaces": False}


def prepare_job(
    design: Design, settings: Settings, start: Any = None, knowledge: Any = None
) -> Job:
    is_free = settings.kernel == settings.tempering == "auto" and not design.has_holes
    settings, nodes = _settled(design, settings), len(design.names)
    what, groups = f"{settings.chains} chains on {nodes:,} variables", len(design.weights.counts)
    require_squares_fit(what, design.width(), settings.memory_limit, groups, settings.chains)
    budget = memory_budget(settings.memory_limit)
    exact_bytes = _exact_bytes(design, settings)
    if settings.kernel == "exact":
        require_fit(
            "the exact tables",
            exact_bytes,
            settings.memory_limit,
            f"use {spelled('kernel', 'collapsed')}",
        )
    # On Ray the tables are held twice while they are shared.
    fits_exactly = nodes <= settings.most_exact_nodes and 2 * exact_bytes <= budget
    fits_exactly &= exact_bytes <= _MOST_EXACT_BYTES_IF_STUCK
    may_turn_exact = is_free and fits_exactly and _exact_work(design) <= _MOST_EXACT_WORK_IF_STUCK
    prior, known = _prior(design, settings, knowledge)
    score, units, coding, holes, first_cells = _scoring(design, settings, prior)
    if design.has_holes:
        cells = {"cell_row": design.row_numbers[design.absent[0]], "cell_node": design.absent[1]}
        coding = cells | coding
    model = read_only(Model(score, prior))
    preference = starting_preference(design, model, settings, start)
    source = design.source._replace(knowledge=known)
    of_the_data = units, coding, holes, first_cells, design.treatments, source
    job = Job(design.names, settings, model, *of_the_data, preference, may_turn_exact)
    if design.source.has_rows:
        rows = design.observations()
        return replace(job, excerpt=excerpt_of(rows), rows=rows if settings.resamples else None)
    return job


def resampled_job(job: Job, design: Design) -> Job:
    """The job's prior with a resample's score, for one short chain. No machine's size enters."""
    nodes = len(design.names)
    layers = 4.0 ** min(nodes, 64) * (job.settings.prior_over == "dags")
    entries = nodes * 2.0 ** min(nodes, 64)
    is_exact = max(_exact_work(design), entries, layers) <= _MOST_EXACT_WORK_OF_A_RESAMPLE
    kernel = "exact" if is_exact and not design.has_holes else "collapsed"
    job = job.with_settings(kernel=kernel, **_SETTINGS_OF_A_RESAMPLE)
    score, _, _, holes, first_cells = _scoring(
        design, replace(job.settings, factors=job.factors), job.model.prior
    )
    model = read_only(Model(score, job.model.prior))
    return replace(job, model=model, holes=holes, first_cells=first_cells)


def _scoring(design: Design, settings: Settings, prior: Prior) -> Scoring:
    return design.with_factors(settings, prior) if settings.factors else design.scoring(settings)


def _prior(design: Design, settings: Settings, knowledge: Any) -> tuple[Prior, str]:
    """With the knowledge in words."""
    window = design.source.window(design.names)
    # Knowledge may name a copy of a static variable. To require that is to require the variable.
    whole = Window(window.variables, window.lags)
    known = read_knowledge(
        Trailing(design.knowledge) if knowledge is None and design.knowledge else knowledge,
        whole.names,
        settings.cap,
        window.lags,
        [lagged_name(n, lag) for n in design.source.left_out for lag in range(window.lags + 1)],
        design.source.encoding,
        settings.memory_limit,
    )
    in_words = known.in_words(whole.names)
    if name := file_name(knowledge):
        in_words = f"{name}. {in_words or 'It says nothing of these variables'}"
    is_gone = window.is_static[whole.variable] & (whole.lag > 0)
    children, copies = np.nonzero(known.required & is_gone)
    known.required[children, whole.variable[copies]] = True
    if known.required[window.present :].any():
        raise InputError(
            f"an edge into the past is required, and with {spelled('lags')} there are none"
        )
    log_edge = known.log_weight[np.ix_(~is_gone, ~is_gone)] - settings.edge_penalty
    required = known.required[np.ix_(~is_gone, ~is_gone)]
    log_edge[window.present :] = log_edge[np.ix_(window.is_static, ~window.is_static)] = -np.inf
    if (is_barred := (required & np.isinf(log_edge)).any(axis=1)).any():
        raise InputError(
            f"an edge into {design.names[is_barred.argmax()]!r} is required but ruled out. A "
            "column that is fixed within each series has no past, and no parent that changes"
        )
    prior = build_prior(settings.prior, log_edge, required, settings.cap, settings.c_star)
    return prior._replace(n_given=len(design.names) - window.present), in_words


def _settled(design: Design, settings: Settings) -> Settings:
    kernel, score = settings.kernel, design.score
    if "ranks" not in design.takes and any(t.kind == RANKS for t in design.treatments):
        raise InputError(f"{spelled('score')} {score!r} cannot use {spelled('ranks')}")
    if design.has_holes and family_of(score).completion is None:
        raise InputError(
            f"{spelled('score')} {score!r} cannot sample missing values; use "
            f"{spelled('missing', 'drop')}"
        )
    is_collapsed_alone = design.has_holes and settings.prior_over == "dags"
    if design.has_holes and (
        kernel in EXPLICIT_KERNELS or (kernel == "exact" and is_collapsed_alone)
    ):
        over = " over DAGs" * is_collapsed_alone
        raise InputError(
            f"{spelled('kernel')} {kernel!r} cannot sample missing values{over}; use 'collapsed', "
            f"or {spelled('missing', 'drop')}"
        )
    if settings.resamples and not design.source.has_rows:
        raise InputError(
            f"{spelled('resamples')} needs the rows, and the data are a covariance matrix"
        )
    if design.source.lags and kernel in EXPLICIT_KERNELS:
        raise InputError(f"{spelled('kernel')} {kernel!r} has no lags; use 'collapsed' or 'exact'")
    is_cramped = design.has_holes and 1.5 * _exact_bytes(design, settings) > memory_budget(
        settings.memory_limit
    )
    if kernel == "auto" and (
        is_collapsed_alone or is_cramped or _exact_work(design) > _MOST_EXACT_WORK
    ):
        kernel = "collapsed"
    return design.settled(
        replace(settings, score=score, kernel=kernel).for_nodes(len(design.names))
    )


def _exact_bytes(design: Design, settings: Settings) -> float:
    """With missing cells, warm-up builds new tables while it holds the last."""
    nodes = len(design.names)
    return (1 + design.has_holes) * 4 * (nodes + 2) * 2.0 ** min(nodes, settings.most_exact_nodes)


def _exact_work(design: Design) -> float:
    """Of the exact kernel's tables, in rows counted."""
    return len(design.names) * 2.0 ** (min(len(design.names), 64) - 1) * design.entry_work()
