"""Learn the structure of a Bayesian network from data, and how sure that is.

Everything outside `__all__` is private. Names load on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from brood_dist.errors import BroodError, BroodWarning, ConvergenceWarning
from brood_dist.version import __version__

if TYPE_CHECKING:
    from brood_dist.paper.bounds import error_bounds as error_bounds
    from brood_dist.paper.bounds import omitted_mass as omitted_mass
    from brood_dist.paper.bounds import space_error as space_error
    from brood_dist.paper.bounds import start_space as start_space
    from brood_dist.reading import read as read
    from brood_dist.report.exports import write_graph as write_graph
    from brood_dist.report.page import write_report as write_report
    from brood_dist.report.plots import plot as plot
    from brood_dist.results.diagnostics.fit import check as check
    from brood_dist.results.diagnostics.listing import edges as edges
    from brood_dist.results.diagnostics.verdict import diagnose as diagnose
    from brood_dist.results.edges import edge_probabilities as edge_probabilities
    from brood_dist.results.effects.total import causal_effect as causal_effect
    from brood_dist.results.effects.total import impulse_response as impulse_response
    from brood_dist.results.environments.targets import targets as targets
    from brood_dist.results.graphs import best_graph as best_graph
    from brood_dist.results.graphs import consensus_graph as consensus_graph
    from brood_dist.results.imputed import imputed as imputed
    from brood_dist.results.inference_data import to_inference_data as to_inference_data
    from brood_dist.results.prediction import log_predictive as log_predictive
    from brood_dist.results.prediction import predict as predict
    from brood_dist.sampling import resume as resume
    from brood_dist.sampling import sample as sample
    from brood_dist.store.reader import load as load
    from brood_dist.validation.evaluate import evaluate as evaluate
    from brood_dist.validation.simulate import simulate as simulate

_NAMES = {
    "results.diagnostics.fit": "check",
    "results.diagnostics.listing": "edges",
    "results.diagnostics.verdict": "diagnose",
    "paper.bounds": "error_bounds omitted_mass space_error start_space",
    "reading": "read",
    "results.environments.targets": "targets",
    "report.exports": "write_graph",
    "report.page": "write_report",
    "report.plots": "plot",
    "results.edges": "edge_probabilities",
    "results.effects.total": "causal_effect impulse_response",
    "results.graphs": "best_graph consensus_graph",
    "results.imputed": "imputed",
    "results.inference_data": "to_inference_data",
    "results.prediction": "log_predictive predict",
    "sampling": "resume sample",
    "store.reader": "load",
    "validation.evaluate": "evaluate",
    "validation.simulate": "simulate",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
__all__ = ["BroodError", "BroodWarning", "ConvergenceWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
