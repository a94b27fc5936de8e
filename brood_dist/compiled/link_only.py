"""A numba pipeline for functions that are only ever linked into other functions.

numba optimises every function together with all that it calls, and generates machine code for
it, so a leaf is processed once for each level above it. This pipeline leaves both steps to the
kernel at the top, which more than halves the time of a first run.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler

_PRIVATE_PARTS = ("_optimize_final_module", "_final_module", "_shared_module")


class LinkOnlyCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        # A numba without these parts compiles the ordinary way, which is only slower.
        if all(hasattr(library, name) for name in _PRIVATE_PARTS):
            library._optimize_final_module = lambda: _keep_for_linking(library)
            self.state.library = library
        return super().compile_extra(func)  # type: ignore[no-untyped-call]


def _keep_for_linking(library: Any) -> None:
    library._shared_module = library._final_module.clone()
    for function in library._shared_module.functions:
        if not function.is_declaration and function.linkage == Linkage.external:
            function.linkage = Linkage.linkonce_odr
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = Linkage.available_externally  # no code is generated for these
