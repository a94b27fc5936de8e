"""Choose the kernel from the model's size, and refuse a run that would not fit in memory."""

from dataclasses import replace

from brood_dist.errors import InputError, listed
from brood_dist.model.family import family_of
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import EXPLICIT_KERNELS, Settings
from brood_dist.spelling import spelled
from brood_dist.system.memory import chain_bytes, memory_budget, require_fit, squares_bytes

_MOST_NODES_IF_SLOW = 5000
_MOST_EXACT_WORK = 1e9  # about 5 seconds
_MOST_EXACT_WORK_IF_STUCK = 5e9
_MOST_EXACT_BYTES_IF_STUCK = 2e9  # so that a machine of 8 GB makes the same draws as a larger one
_MOST_EXACT_WORK_OF_A_RESAMPLE = 2e7


def require_kernel_suits(spec: ModelSpec, settings: Settings) -> None:
    kernel, is_over_dags = settings.kernel, settings.prior_over == "dags"
    if spec.has_holes and (kernel in EXPLICIT_KERNELS or (kernel == "exact" and is_over_dags)):
        raise InputError(
            f"{spelled('kernel')} {kernel!r} cannot sample missing values"
            f"{' over DAGs' * is_over_dags}; use 'collapsed', or {spelled('missing', 'drop')}"
        )
    if len(spec.names) > _MOST_NODES_IF_SLOW:
        _require_quick(spec, settings)
    if spec.lags and kernel in EXPLICIT_KERNELS:
        raise InputError(f"{spelled('kernel')} {kernel!r} has no lags; use 'collapsed' or 'exact'")


def _require_quick(spec: ModelSpec, settings: Settings) -> None:
    holed = [name for name, own in zip(spec.names, spec.treatments, strict=True) if own.missing]
    if holed:
        cause = f"missing cells, as in {listed(map(repr, holed), 3)},"
        remedy = f"Leave out their rows with {spelled('missing', 'drop')}, or the columns with "
        remedy += spelled("drop")
    elif settings.prior_over == "dags" or settings.kernel in EXPLICIT_KERNELS:
        name = "prior_over" if settings.prior_over == "dags" else "kernel"
        cause, remedy = spelled(name, getattr(settings, name)), "Leave that option out"
    elif family_of(spec.score).is_counted:
        cause, remedy = "categories alone", f"Name fewer in {spelled('columns')}"
    else:
        return
    raise InputError(
        f"the data have {len(spec.names):,} variables, and with {cause} the limit is "
        f"{_MOST_NODES_IF_SLOW:,}. {remedy}"
    )


def require_room(rows: Observations, spec: ModelSpec, settings: Settings, chains: int = 1) -> None:
    """`chains` are those that this process will hold. Ray's workers are checked by themselves."""
    what = f"{f'{chains} chains' if chains > 1 else 'a run'} on {len(spec.names):,} variables"
    what += f" in {len(spec.environment_labels):,} environments" * bool(spec.environments)
    width, limit = family_of(spec.score).design.width(spec), settings.memory_limit
    each = bytes_of_a_chain(spec, len(rows.counts))
    require_fit(what, squares_bytes(width, matrices_of(rows, spec)) + chains * each, limit)


def matrices_of(rows: Observations, spec: ModelSpec) -> int:
    """The number of scatter matrices: one for each group of nodes, and for each environment."""
    return len(rows.counts) + len(spec.environment_labels) * (not family_of(spec.score).is_counted)


def bytes_of_a_chain(spec: ModelSpec, groups: int) -> float:
    """Each group of nodes is scored on its own rows."""
    return chain_bytes(family_of(spec.score).design.width(spec), groups * spec.has_holes)


def with_kernel(rows: Observations, spec: ModelSpec, settings: Settings) -> tuple[Settings, bool]:
    """The settings with their kernel named, and whether chains that get stuck may turn exact."""
    nodes, work, size = spec.nodes, _exact_work(rows, spec), exact_bytes(spec, settings)
    budget, kernel = memory_budget(settings.memory_limit), settings.kernel
    if kernel == "auto":
        is_barred = spec.has_holes and (settings.prior_over == "dags" or 1.5 * size > budget)
        is_quick = nodes <= settings.usual_exact_nodes and work <= _MOST_EXACT_WORK
        is_exact = is_quick and not is_barred and settings.tempering is not True
        kernel = "exact" if is_exact else "collapsed"
    if kernel == "exact":
        advice = f"use {spelled('kernel', 'collapsed')}"
        require_fit("the exact tables", size, settings.memory_limit, advice)
    may_turn_exact = (
        settings.kernel == settings.tempering == "auto"
        and not spec.has_holes
        and nodes <= settings.most_exact_nodes
        and size <= min(budget / 2, _MOST_EXACT_BYTES_IF_STUCK)  # Ray holds the tables twice
        and work <= _MOST_EXACT_WORK_IF_STUCK
    )
    return replace(settings, kernel=kernel), may_turn_exact


def resample_kernel(rows: Observations, spec: ModelSpec, settings: Settings) -> str:
    """The machine's size does not enter, so that a resample is the same on every worker."""
    nodes = min(spec.nodes, 64)
    layers = 4.0**nodes * (settings.prior_over == "dags")
    work = max(_exact_work(rows, spec), nodes * 2.0**nodes, layers)
    return "exact" if work <= _MOST_EXACT_WORK_OF_A_RESAMPLE and not spec.has_holes else "collapsed"


def exact_bytes(spec: ModelSpec, settings: Settings) -> float:
    """With missing cells, warm-up builds new tables while it holds the last."""
    nodes = spec.nodes
    return (1 + spec.has_holes) * 4 * (nodes + 2) * 2.0 ** min(nodes, settings.most_exact_nodes)


def _exact_work(rows: Observations, spec: ModelSpec) -> float:
    """The cost of the exact kernel's tables. Counting one row costs 1."""
    nodes, entry = spec.nodes, family_of(spec.score).design.entry_work(rows, spec)
    return nodes * 2.0 ** (min(nodes, 64) - 1) * entry
