"""Refuse work that would not fit in memory, before anything large is allocated."""

from collections.abc import Callable

from brood_dist.errors import InputError
from brood_dist.options.settings import Settings
from brood_dist.system.resources import usable_memory

_GB = 1e9


def memory_budget(limit_in_gb: float | None) -> float:
    """In bytes. By default, half of what the machine, the container or the job has."""
    if limit_in_gb is not None:
        return limit_in_gb * _GB
    return usable_memory() / 2


def shortage(what: str, needed: float, budget: float) -> str:
    return f"{what} would need {needed / _GB:.3g} GB, and memory_limit is {budget / _GB:.3g} GB"


def require_memory(settings: Settings, what: str, needed: Callable[[int], float], cap: int) -> None:
    """`needed(cap)` is the number of bytes at a given `max_parents`."""
    budget = memory_budget(settings.memory_limit)
    if needed(cap) <= budget:
        return
    fitting = next((most for most in range(cap, 0, -1) if needed(most) <= budget), None)
    advice = f"max_parents={fitting} fits" if fitting else "use fewer chains or variables"
    raise InputError(f"{shortage(what, needed(cap), budget)}; {advice}")
