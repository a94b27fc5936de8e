"""Read a graph that a user gives: a matrix or a list of edges, in Python or in a CSV file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files.csv_text import unguarded
from brood_dist.data.files.streams import read_whole_text
from brood_dist.data.files.text_files import read_text_cells
from brood_dist.data.knowledge import tetrad
from brood_dist.errors import InputError, quoted, require_known

_EDGE_COLUMNS = ["parent", "child"]
_OTHER_ENDS = [("from", "to"), ("source", "target"), ("cause", "effect"), ("parent", "child")]


def _with_usual_ends(frame: pd.DataFrame) -> pd.DataFrame:
    for ends in [] if set(_EDGE_COLUMNS) <= set(frame.columns) else _OTHER_ENDS:
        usual = dict(zip(ends, _EDGE_COLUMNS, strict=True))
        renamed = frame.rename(columns={name: usual.get(name.lower(), name) for name in frame})
        if is_edge_list(renamed):
            return renamed
    return frame


def graph_frame(source: Any, what: str) -> pd.DataFrame:
    """A frame of edges, with columns parent and child, or a matrix labelled on both sides."""
    if isinstance(source, str | os.PathLike):
        if tetrad.is_graph(text := read_whole_text(Path(source))):
            return tetrad.read_graph_text(text, str(source))
        source = read_text_cells(Path(source)).rename(columns=unguarded)
    if not isinstance(source, pd.DataFrame):
        pairs = list(source) if isinstance(source, list | tuple | set) else [None]
        if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise InputError(f"{what} must be a matrix, a list of (parent, child) pairs or a file")
        return pd.DataFrame(pairs, columns=_EDGE_COLUMNS).astype(str)
    frame = _with_usual_ends(source.rename(columns=str))
    if is_edge_list(frame):
        return frame.assign(
            **{end: frame[end].map(lambda n: unguarded(str(n))) for end in _EDGE_COLUMNS}
        )
    if frame.shape[1] == len(frame) + 1:
        return frame.iloc[:, 1:].set_axis([unguarded(str(name)) for name in frame.iloc[:, 0]])
    if frame.shape[1] != len(frame):
        raise InputError(
            f"{what} is neither a square matrix nor a list of edges (parent,child or from,to)"
        )
    is_labelled = not isinstance(frame.index, pd.RangeIndex)
    return frame.rename(index=str) if is_labelled else frame.set_axis(frame.columns)


def is_edge_list(frame: pd.DataFrame) -> bool:
    """A matrix with row labels may have such columns too, but its `child` column is numbers."""
    if not set(_EDGE_COLUMNS) <= set(frame.columns) or not frame.columns.is_unique:
        return False
    could_be_matrix = len(frame) in (frame.shape[1], frame.shape[1] - 1)
    return not (could_be_matrix and pd.to_numeric(frame["child"], errors="coerce").notna().all())


def graph_names(frame: pd.DataFrame) -> list[str]:
    names = frame[_EDGE_COLUMNS].to_numpy().flat if is_edge_list(frame) else frame.columns
    return list(dict.fromkeys(names))


def read_graph(source: Any, names: Sequence[str], what: str) -> Floats:
    """[parent, child], in the order of `names`. A listed edge has its probability, or else 1."""
    if isinstance(source, np.ndarray):
        if source.shape != (len(names), len(names)):
            raise InputError(f"{what} must be {len(names)} by {len(names)}; got {source.shape}")
        source = pd.DataFrame(source, list(names), list(names))
    frame, index = graph_frame(source, what), pd.Index(names)
    require_known(graph_names(frame), names, what)
    matrix = np.zeros((len(names), len(names)))
    try:
        if is_edge_list(frame):
            ends = index.get_indexer(frame["parent"]), index.get_indexer(frame["child"])
            matrix[ends] = frame["probability"].astype(float) if "probability" in frame else 1.0
        elif absent := [n for n in names if n not in frame.columns or n not in frame.index]:
            raise InputError(f"{what} lacks a row or a column for {quoted(absent)}")
        else:
            matrix[:] = frame.loc[index, index].astype(float)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{what} must hold numbers, one for each pair of names: {error}"
        ) from error
    if not np.isfinite(matrix).all():
        raise InputError(f"{what} has missing or infinite entries")
    return matrix
