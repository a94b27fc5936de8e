"""The ways in which a function is compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from brood_dist.compiled.cache import cache_folder
from brood_dist.compiled.pipelines import EntryCompiler, InnerCompiler

F = TypeVar("F", bound=Callable[..., Any])

# numba's int() keeps a narrow integer narrow, and each width would compile its callees again.
as_index: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# Fused multiply-add is the only liberty taken: infinities and the order of sums keep their meaning.
_COMMON: Any = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Inner functions never allocate, so they skip the reference counting of their arrays.
INNER_OPTIONS: Any = {
    **_COMMON,
    "_nrt": False,
    "pipeline_class": InnerCompiler,
}


def entry(function: F) -> F:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder(Path(function.__code__.co_filename)))  # type: ignore[attr-defined]
    try:
        compile_ = numba.njit(cache=True, nogil=True, pipeline_class=EntryCompiler, **_COMMON)
        return cast(F, compile_(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


def inner(function: F) -> F:
    """A function that kernels call. Called from Python, it runs as plain Python."""
    return register_jitable(**INNER_OPTIONS)(function)


def inline(function: F) -> F:
    """An inner function that is small or hot enough to be copied into its callers."""
    return register_jitable(forceinline=True, **INNER_OPTIONS)(function)


def view(function: F) -> F:
    """A function that returns a slice. It is pasted into its callers, since inner ones cannot."""
    return cast(F, numba.njit(inline="always")(function))
