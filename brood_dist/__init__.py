"""Learn the structure of a Bayesian network from data, and how sure that is.

Everything outside `__all__` is private. Names load on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from brood_dist.errors import BroodError, BroodWarning, ConvergenceWarning
from brood_dist.version import __version__

if TYPE_CHECKING:
    from brood_dist.diagnostics.verdict import diagnose
    from brood_dist.paper.bounds import error_bounds, omitted_mass, space_error, start_space
    from brood_dist.prediction.predict import log_predictive, predict
    from brood_dist.report.page import write_report
    from brood_dist.report.plots import plot
    from brood_dist.results.edges import edge_probabilities
    from brood_dist.results.effects import causal_effect
    from brood_dist.results.exports import write_graph
    from brood_dist.results.graphs import best_graph, consensus_graph
    from brood_dist.results.imputed import imputed
    from brood_dist.results.inference_data import to_inference_data
    from brood_dist.sampling import resume, sample
    from brood_dist.store.reader import load
    from brood_dist.validation.evaluate import evaluate
    from brood_dist.validation.simulate import simulate

__all__ = [
    "BroodError",
    "BroodWarning",
    "ConvergenceWarning",
    "__version__",
    "best_graph",
    "causal_effect",
    "consensus_graph",
    "diagnose",
    "edge_probabilities",
    "error_bounds",
    "evaluate",
    "imputed",
    "load",
    "log_predictive",
    "omitted_mass",
    "plot",
    "predict",
    "resume",
    "sample",
    "simulate",
    "space_error",
    "start_space",
    "to_inference_data",
    "write_graph",
    "write_report",
]

_HOMES = {
    "best_graph": "results.graphs",
    "causal_effect": "results.effects",
    "consensus_graph": "results.graphs",
    "diagnose": "diagnostics.verdict",
    "edge_probabilities": "results.edges",
    "error_bounds": "paper.bounds",
    "evaluate": "validation.evaluate",
    "imputed": "results.imputed",
    "load": "store.reader",
    "log_predictive": "prediction.predict",
    "omitted_mass": "paper.bounds",
    "plot": "report.plots",
    "predict": "prediction.predict",
    "resume": "sampling",
    "sample": "sampling",
    "simulate": "validation.simulate",
    "space_error": "paper.bounds",
    "start_space": "paper.bounds",
    "to_inference_data": "results.inference_data",
    "write_graph": "results.exports",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
