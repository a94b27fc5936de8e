"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import re
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

from brood_dist.errors import BroodWarning

CACHE_VARIABLE = "BROOD_DIST_CACHE_DIR"

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from brood_dist\.([\w.]+) import (.*)", re.MULTILINE)


class KernelCache(FunctionCache):
    """A cache only saves time, so nothing that goes wrong with it ends a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if not hasattr(self, "_load_overload"):
                return super().load_overload(signature, context)
            # Loading needs numba's runtime, and not the 0.3 s of set-up that compiling needs.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # or a damaged index would fail the save too
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            warnings.warn(
                f"cannot keep compiled code in {cache_root()} ({type(error).__name__}), so the "
                f"next run compiles again; {CACHE_VARIABLE} names another folder",
                BroodWarning,
                stacklevel=1,
            )


@functools.cache
def cache_root() -> Path:
    """A writable folder outside the installation, which may be read-only."""
    root = Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("brood-dist"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # The cache holds code, so a guessable name in the shared temporary folder will not do.
        return Path(tempfile.mkdtemp(prefix="brood-dist-"))
    return root


def cache_folder(source: Path) -> Path:
    """The folder for one module's kernels.

    numba notices a change to a kernel's own file but not to the functions it calls, so the name
    depends on every module that the file imports.
    """
    checked = "-checked" if os.environ.get("NUMBA_BOUNDSCHECK") == "1" else ""
    return cache_root() / f"{source.stem}-{_fingerprint(source)[:16]}{checked}"


@functools.cache
def _fingerprint(source: Path) -> str:
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for module, names in _OWN_IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.split("."))
        submodules = [place / f"{name.strip()}.py" for name in names.split(",")]
        for imported in [place.with_suffix(".py"), *submodules]:
            if imported.is_file():
                digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()
