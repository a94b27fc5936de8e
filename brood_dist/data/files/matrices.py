"""Sparse matrices and AnnData. Only the columns that a run needs are made dense."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from brood_dist.arrays import Array, Ints, row_slices
from brood_dist.data.files.contents import reader_from, unreadable
from brood_dist.data.files.header import Expected
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.errors import InputError
from brood_dist.options.reading import Reading, as_names


class Matrix(NamedTuple):
    values: Any  # dense or sparse, in memory or in a file
    names: list[str]
    annotations: pd.DataFrame | None = None  # of the rows: AnnData's obs. Bare matrices have none

    def needed_part(
        self, reading: Reading, memory_limit: float | None, expected: Expected | None
    ) -> pd.DataFrame:
        """An annotation becomes a column where an option names it."""
        is_bare, rows = self.annotations is None, self.values.shape[0]
        options = ("columns", "drop", "categorical", "series", "time", "weights", "adjust")
        named = {
            name
            for option in (*options, "environments")
            for name in as_names(getattr(reading, option))
        }
        named |= {reading.interventions} if isinstance(reading.interventions, str) else set()
        is_whole = reading.columns is None or reading.transpose
        if expected:
            named, is_whole = set(expected.used), is_bare
        kept = np.flatnonzero([is_whole or name in named for name in self.names])
        require_cells_fit(rows, len(kept), memory_limit)
        names = None if expected and is_bare else [self.names[at] for at in kept.tolist()]
        frame = pd.DataFrame(self._dense(kept), columns=names, copy=False)
        if self.annotations is None:
            return frame
        extra = [name for name in self.annotations if name in named and name not in frame]
        return pd.concat([frame.set_axis(self.annotations.index), self.annotations[extra]], axis=1)

    def _dense(self, columns: Ints) -> Array:
        rows, width = self.values.shape
        if getattr(self.values, "format", None) == "csc":
            return np.asarray(self.values[:, columns].toarray())
        dense = np.empty((rows, len(columns)), self.values.dtype)
        for part in row_slices(rows, width):
            piece = self.values[part][:, columns]
            dense[part] = piece.toarray() if sparse.issparse(piece) else piece
        return dense


def matrix_in(data: Any) -> Matrix | None:
    if sparse.issparse(data) and data.ndim == 2:
        values = data if data.format == "csc" else data.tocsr()
        return Matrix(values, [f"x{index}" for index in range(data.shape[1])])
    if not type(data).__module__.startswith("anndata"):
        return None
    if not hasattr(data, "var_names"):  # the X of an AnnData that is backed by its file
        return Matrix(data, [f"x{index}" for index in range(data.shape[1])])
    if data.X is None:
        raise InputError("this AnnData has no X; give one of its layers, as to_df(layer)")
    whole = getattr(data, "_adata", data)  # `raw` has no public way to its rows' annotations
    return Matrix(data.X, list(map(str, data.var_names)), whole.obs)


@contextmanager
def opened_h5ad(path: Path) -> Iterator[Matrix]:
    """Its layers and embeddings are never read."""
    reader = reader_from("anndata", "anndata", path).io
    import h5py

    with h5py.File(path, "r") as file:
        if not {"X", "obs", "var"} <= set(file):
            raise InputError(f"{path} is an HDF5 file, but lacks the X, obs and var of AnnData")
        try:
            is_dense = isinstance(file["X"], h5py.Dataset)
            values = file["X"] if is_dense else reader.sparse_dataset(file["X"])
            names = list(map(str, reader.read_elem(file["var"]).index))
            matrix = Matrix(values, names, pd.DataFrame(reader.read_elem(file["obs"])))
        except Exception as error:
            raise unreadable(f"{path}, which may be damaged or very old", error) from error
        yield matrix
