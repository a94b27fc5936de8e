"""Refuse work that would not fit in memory, before anything large is allocated."""

from collections.abc import Callable

from brood_dist.errors import InputError
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled
from brood_dist.system.resources import usable_memory

_GB = 1e9
_MATRICES_OF_A_GROUP, _MATRICES_OF_FACTORS = 3, 10  # of p by p doubles, at the peak
_MATRICES_WITH_HOLES = 4  # in each chain, and for each group
_BYTES_OF_A_NODE, _BYTES_OF_A_PAIR = 8000, 0.8  # in each chain. The second is for its shortlists


def memory_budget(limit_in_gb: float | None) -> float:
    """In bytes. By default, half of what the machine, the container or the job has."""
    if limit_in_gb is not None:
        return limit_in_gb * _GB
    return usable_memory() / 2


def _shortage(what: str, needed: float, budget: float) -> str:
    return (
        f"{what} would need {needed / _GB:.3g} GB, and {spelled('memory_limit')} is "
        f"{budget / _GB:.3g} GB"
    )


def require_fit(what: str, needed: float, limit_in_gb: float | None, advice: str = "") -> None:
    if needed > (budget := memory_budget(limit_in_gb)):
        raise InputError(f"{_shortage(what, needed, budget)}{advice and '; '}{advice}")


def squares_bytes(side: int, groups: int = 1) -> float:
    """The memory of a run's square matrices. Each group of nodes is scored on its own rows."""
    return 8 * side**2 * _MATRICES_OF_A_GROUP * groups


def factor_bytes(side: int) -> float:
    return 8 * side**2 * _MATRICES_OF_FACTORS


def chain_bytes(side: int, holed_groups: int = 0) -> float:
    """With missing cells, each chain has matrices of its own."""
    return (
        side * (_BYTES_OF_A_NODE + _BYTES_OF_A_PAIR * side)
        + 8 * side**2 * _MATRICES_WITH_HOLES * holed_groups
    )


def require_squares_fit(what: str, side: int, limit_in_gb: float | None, groups: int = 1) -> None:
    require_fit(what, squares_bytes(side, groups), limit_in_gb)


def require_memory(settings: Settings, what: str, needed: Callable[[int], float], cap: int) -> None:
    """`needed(cap)` is the number of bytes at a given `max_parents`."""
    budget = memory_budget(settings.memory_limit)
    if needed(cap) <= budget:
        return
    fitting = next((most for most in range(cap, 0, -1) if needed(most) <= budget), None)
    advice = (
        f"{spelled('max_parents', fitting)} fits" if fitting else "use fewer chains or variables"
    )
    raise InputError(f"{_shortage(what, needed(cap), budget)}; {advice}")
