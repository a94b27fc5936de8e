"""Compile a large kernel in a second process, while this one compiles those that come before it.

numba compiles one function at a time in a process. The helper only fills the cache, so if it fails
the kernel is compiled here as usual.
"""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from brood_dist.compiled.cache import CACHE_VARIABLE, cache_root
from brood_dist.compiled.pipelines import announce

_HELPER = """
import importlib, os, pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
module, name, signature = pickle.load(sys.stdin.buffer)
getattr(importlib.import_module(module), name).compile(signature)
os._exit(0)
"""


def compile_ahead(kernel: Any, *arguments: Any) -> bool:
    """For arguments of the same types as these. Return whether a helper has begun."""
    if not hasattr(kernel, "typeof_pyval") or not sys.executable or getattr(sys, "frozen", False):
        return False
    signature = tuple(map(kernel.typeof_pyval, arguments))
    with suppress(OSError, pickle.PicklingError):
        if signature in kernel.overloads or kernel._cache.expects(signature):
            return False
        task = pickle.dumps(sys.path) + pickle.dumps(
            (kernel.__module__, kernel.__name__, signature)
        )
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _HELPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {CACHE_VARIABLE: str(cache_root())},
        )
        atexit.register(helper.wait)
        atexit.register(helper.kill)
        announce()
        assert helper.stdin
        with helper.stdin:
            helper.stdin.write(task)
        kernel._cache.helpers[signature] = helper
        return True
    return False
