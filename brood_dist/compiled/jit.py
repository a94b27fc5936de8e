"""The ways in which a function is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from brood_dist.compiled.cache import KernelCache
from brood_dist.compiled.pipelines import EntryCompiler, InlineCompiler, InnerCompiler
from brood_dist.costs import note_compiling

F = TypeVar("F", bound=Callable[..., Any])


class _Timing(event.Listener):
    def on_start(self, event: Any) -> None:
        note_compiling(is_begun=True)

    def on_end(self, event: Any) -> None:
        note_compiling(is_begun=False)


event.register("numba:compiler_lock", _Timing())

# numba's int() keeps a narrow integer narrow, and each width would compile its callees again.
as_index: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_COMMON: Any = {
    "error_model": "numpy",
    "fastmath": {"contract"},  # fused multiply-add only: infinities and sums keep their meaning
    "_nrt": False,  # kernels never allocate, so they need not count references to arrays
    "no_cfunc_wrapper": True,
}
INNER_OPTIONS: Any = {**_COMMON, "pipeline_class": InnerCompiler}
INLINE_OPTIONS: Any = {**_COMMON, "pipeline_class": InlineCompiler}


def entry(function: F) -> F:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    kernel: Any = numba.njit(nogil=True, pipeline_class=EntryCompiler, **_COMMON)(function)
    kernel._cache = KernelCache(function)
    return cast(F, kernel)


def repeated(kernel: F) -> F:
    """A kernel for a caller whose arguments always have the types of its first call.

    Finding the types of large tuples takes longer than a short kernel does, and holds the GIL.
    """
    dispatcher: Any = kernel
    compiled: list[Any] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments))))
        return compiled[0](*arguments)

    return cast(F, call) if hasattr(kernel, "typeof_pyval") else kernel


def inner(function: F) -> F:
    """A function that kernels call. Called from Python, it runs as plain Python."""
    return register_jitable(**INNER_OPTIONS)(function)


def inline(function: F) -> F:
    """An inner function that is small or hot enough to be copied into its callers."""
    return register_jitable(**INLINE_OPTIONS)(function)


def view(function: F) -> F:
    """A function that returns a slice. It is pasted into its callers, since inner ones cannot."""
    return cast(F, numba.njit(inline="always")(function))
