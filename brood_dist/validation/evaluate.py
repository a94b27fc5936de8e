"""Compare edge probabilities with a known graph."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.data.knowledge.graphs import graph_frame, graph_names, is_edge_list, read_graph
from brood_dist.errors import InputError
from brood_dist.results.edges import edge_probabilities
from brood_dist.spelling import spelled
from brood_dist.store.reader import load
from brood_dist.validation.metrics import accuracy


def evaluate(estimate: Any, truth: Any, *, plus: bool = False) -> pd.DataFrame:
    """ROC AUC, PR AUC, Pr+ and Pr-, for the DAG and for its skeleton.

    PR AUC is the average precision. Pr+ and Pr- are the mean probabilities of the true and of the
    absent edges. Variables are matched by name.

    Parameters
    ----------
    estimate : run, store, or a matrix of edge probabilities
    truth : matrix, list of (parent, child) pairs, or a CSV file of either
    plus : bool
        Use a run's BROOD+ draws.

    Returns
    -------
    pandas.DataFrame
        A row for the directed edges and one for the links, with a column for each measure.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> bd.evaluate(bd.sample(network.data, seed=1), network.truth).index.tolist()
    ['dag', 'skeleton']
    """
    if isinstance(estimate, str | os.PathLike) and not Path(estimate).is_file():
        estimate = load(estimate)
    if isinstance(estimate, xr.DataTree):
        estimate = edge_probabilities(estimate, plus=plus)
    elif plus:
        raise InputError(f"{spelled('plus')} needs a run, and the estimate is a table")
    both = (estimate, "the estimate"), (truth, "the truth")
    frames = [graph_frame(*given) for given in both if not isinstance(given[0], np.ndarray)]
    # A list of edges leaves out the variables that have none, so only a matrix names them all.
    names = next((graph_names(frame) for frame in frames if not is_edge_list(frame)), None)
    if names is None and any(isinstance(given, np.ndarray) for given in (estimate, truth)):
        size = len(estimate if isinstance(estimate, np.ndarray) else truth)
        names = [f"x{index}" for index in range(size)]
    if names is None:
        raise InputError(
            "the estimate or the truth must be a matrix, so that every variable is named"
        )
    return accuracy(
        read_graph(estimate, names, "the estimate"), read_graph(truth, names, "the truth") != 0
    )
