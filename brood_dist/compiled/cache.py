"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import pickle
import re
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from subprocess import Popen
from typing import Any

import numba
import platformdirs
from numba.core import config
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from brood_dist.errors import warn

CACHE_VARIABLE = "BROOD_DIST_CACHE_DIR"

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32
_OWN_IMPORT = re.compile(r"^from brood_dist\.([\w.]+) import (.*)", re.MULTILINE)


class _CheckedFiles:
    """In the place of numba's files, which have no checksum: damaged machine code would be run."""

    def __init__(self, folder: Path, kernel: Callable[..., Any]) -> None:
        self._folder = folder
        self._maker = (
            sys.implementation.cache_tag,
            numba.__version__,
            kernel.__code__.co_firstlineno,
        )

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((key, self._maker)).encode()).hexdigest()[:16]
        return self._folder / f"{name}.kernel"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(code) if hashlib.sha256(code).digest() == checksum else None

    def save(self, key: Any, compiled: Any) -> None:
        code, path = dumps(compiled), self._path(key)
        partial = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


class KernelCache(NullCache):
    """A cache only saves time, so nothing that goes wrong with it ends a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.helpers: dict[Any, Popen[bytes]] = {}  # by the signature that each is compiling
        with suppress(OSError):  # now, since an upgrade may replace the files of a live process
            _fingerprint(Path(function.__code__.co_filename))

    def _for(self, signature: Any) -> Any:
        settings: Any = config
        users_folder = settings.CACHE_DIR
        settings.CACHE_DIR = str(_folder(self._function, signature))
        try:
            cache: Any = FunctionCache(self._function)
        finally:
            settings.CACHE_DIR = users_folder
        cache._cache_file = _CheckedFiles(Path(cache.cache_path), self._function)
        return cache

    def expects(self, signature: Any) -> bool:
        """Whether there is code for it, or will be. It may yet prove to be damaged."""
        folder = _folder(self._function, signature)
        return signature in self.helpers or any(folder.glob("*/*.kernel"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if helper := self.helpers.pop(signature, None):
            helper.wait()
        try:
            if not hasattr(cache := self._for(signature), "_load_overload"):
                return cache.load_overload(signature, context)
            # Loading needs numba's runtime, and not the 0.3 s of set-up that compiling needs.
            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except Exception:  # no file, or one that names what has since gone
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._for(signature).save_overload(signature, compiled)
        except Exception as error:
            warn(
                f"cannot keep compiled code in {cache_root()} ({type(error).__name__}), so the "
                f"next run compiles again; {CACHE_VARIABLE} names another folder"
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


def _folder(kernel: Callable[..., Any], signature: Any) -> Path:
    """numba notices a change to a kernel's own file, but not to the functions that it calls.

    Those are in the modules that it imports, or in that of a scorer among its arguments.
    """
    homes = [sys.modules[owner.__module__] for owner in (kernel, *_named_tuples(signature))]
    sources = [_fingerprint(Path(str(home.__file__))) for home in homes]
    content = repr([signature, sources, os.environ.get("NUMBA_BOUNDSCHECK")])
    return cache_root() / f"{kernel.__name__}-{hashlib.sha256(content.encode()).hexdigest()[:16]}"


def _named_tuples(types: Any) -> Iterator[type]:
    for member in types:
        if hasattr(member, "instance_class"):
            yield from (member.instance_class, *_named_tuples(member))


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
