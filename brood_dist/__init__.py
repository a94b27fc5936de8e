"""Learn the structure of a Bayesian network from data, and how sure that is.

Everything outside `__all__` is private. Names load on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from brood_dist.errors import BroodError, BroodWarning, ConvergenceWarning
from brood_dist.version import __version__

if TYPE_CHECKING:
    from brood_dist.diagnostics.verdict import diagnose
    from brood_dist.results.edges import edge_probabilities
    from brood_dist.results.inference_data import to_inference_data
    from brood_dist.sampling import sample
    from brood_dist.store.reader import load

__all__ = [
    "BroodError",
    "BroodWarning",
    "ConvergenceWarning",
    "__version__",
    "diagnose",
    "edge_probabilities",
    "load",
    "sample",
    "to_inference_data",
]

_HOMES = {
    "diagnose": "diagnostics.verdict",
    "edge_probabilities": "results.edges",
    "load": "store.reader",
    "sample": "sampling",
    "to_inference_data": "results.inference_data",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
