"""numba pipelines that optimise a kernel and everything it calls once, as a whole.

Left alone, numba optimises and generates code for a leaf once at each level above it, which
doubles the time of a first run. These pipelines use private parts of numba's code libraries. If
they fail, everything is compiled the ordinary way, which is only slower.
"""

import functools
import gc
import logging
from typing import Any, ClassVar

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler
from numba.core.errors import TypingError


@functools.cache
def announce() -> None:
    logging.getLogger("brood_dist").warning(
        "Compiling the code that this run needs. Later runs reuse it."
    )


class _CustomFinish(Compiler):
    has_failed: ClassVar[bool] = False

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._ordinary = functools.partial(Compiler, *arguments, **named)

    def compile_extra(self, func: Any) -> Any:
        # Compiling makes millions of objects, and collecting them meanwhile takes seconds.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return self._compile_either_way(func)
        finally:
            if was_collecting:
                gc.enable()

    def _compile_either_way(self, func: Any) -> Any:
        if not _CustomFinish.has_failed:
            try:
                library = self.state.targetctx.codegen().create_library(func.__qualname__)
                library._optimize_functions = lambda module: None
                self.adapt(library)
                library.enable_object_caching()
                self.state.library = library
                return super().compile_extra(func)
            except TypingError:  # numba tries types in turn, and expects these
                raise
            except Exception:
                _CustomFinish.has_failed = True
        return self._ordinary().compile_extra(func)

    def adapt(self, library: Any) -> None:
        raise NotImplementedError


class InnerCompiler(_CustomFinish):
    """Keep the function for linking. Neither optimise it, nor link it, nor generate its code."""

    inlining = "noinline"  # LLVM takes far longer over one huge function than over many

    def adapt(self, library: Any) -> None:
        library.finalize = functools.partial(self._set_aside, library)
        library._get_module_for_linking = functools.partial(_with_callees, library)
        library._verify_declare_only_symbols = lambda: None

    def _set_aside(self, library: Any) -> None:
        for function in library._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.add_function_attribute(self.inlining)
        library.own_module = library._final_module.clone()
        _relink(library.own_module, {Linkage.external}, Linkage.linkonce_odr)
        _relink(library._final_module, set(Linkage), Linkage.available_externally)
        library._finalize_final_module()


def _with_callees(library: Any) -> Any:
    """Callers are linked first, since LLVM leaves out a function that nothing calls yet."""
    library._ensure_finalized()
    callees_first: dict[Any, Any] = {}

    def visit(own: Any) -> None:
        if own not in callees_first:
            is_inner = hasattr(own, "own_module")
            for callee in own._linking_libraries if is_inner else ():
                visit(callee)
            callees_first[own] = own.own_module if is_inner else own._get_module_for_linking()

    visit(library)
    module = callees_first.pop(library).clone()
    for callee in reversed(callees_first.values()):
        module.link_in(callee, preserve=True)
    return module


class InlineCompiler(InnerCompiler):
    # numba's own `forceinline` is a flag, and a callee is compiled again for each set of flags.
    inlining = "alwaysinline"


class EntryCompiler(_CustomFinish):
    """Make the linked functions private, and optimise. There are no reference counts to prune."""

    def compile_extra(self, func: Any) -> Any:
        announce()
        return super().compile_extra(func)

    def adapt(self, library: Any) -> None:
        library._optimize_final_module = functools.partial(self._optimise, library)

    def _optimise(self, library: Any) -> None:
        _relink(library._final_module, {Linkage.linkonce_odr}, Linkage.internal)
        for function in library._final_module.functions:
            if function.name.startswith("_ZN7cpython"):  # it unpacks hundreds of arguments, once
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        passes, builder = library.codegen._module_pass_manager()
        passes.run(library._final_module, builder)


def _relink(module: Any, old: set[Linkage], new: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage in old:
            function.linkage = new
