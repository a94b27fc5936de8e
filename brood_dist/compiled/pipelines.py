"""numba pipelines that optimise a kernel and everything it calls once, as a whole.

Left alone, numba optimises and generates code for a leaf once at each level above it, and passes
every field of every array in a named tuple to each call. These pipelines halve the time of a
first run and remove most of that call overhead. They use private parts of numba's code
libraries; a numba without those parts compiles the ordinary way, which is only slower.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler

_PRIVATE_PARTS = ("_optimize_final_module", "_final_module", "_shared_module")


class _CustomFinish(Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        if all(hasattr(library, name) for name in _PRIVATE_PARTS):
            optimize = library._optimize_final_module
            library._optimize_final_module = lambda: self.finish(library, optimize)
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(func)

    def finish(self, library: Any, optimize: Any) -> None:
        raise NotImplementedError


class InnerCompiler(_CustomFinish):
    """Keep the function for linking. Neither optimise it nor generate code for it."""

    def finish(self, library: Any, optimize: Any) -> None:
        library._shared_module = library._final_module.clone()
        _relink(library._shared_module, {Linkage.external}, Linkage.linkonce_odr)
        _relink(library._final_module, set(Linkage), Linkage.available_externally)


class EntryCompiler(_CustomFinish):
    """Make the linked functions private, so that LLVM may drop the arguments they do not use."""

    def finish(self, library: Any, optimize: Any) -> None:
        _relink(library._final_module, {Linkage.linkonce_odr}, Linkage.internal)
        optimize()


def _relink(module: Any, old: set[Linkage], new: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage in old:
            function.linkage = new
