"""A checked table of observations."""

import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files import read_file
from brood_dist.errors import InputError, listed, quoted


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    values: Floats  # [row, node]


def read_table(data: Any) -> Table:
    """Check an array, a data frame or the file at a path."""
    if isinstance(data, str | os.PathLike):
        frame = read_file(data)
    elif isinstance(data, pd.DataFrame):
        frame = data
    elif (array := np.asarray(data)).ndim == 2:
        frame = pd.DataFrame(array, columns=[f"x{index}" for index in range(array.shape[1])])
    else:
        raise InputError("data must be a path, a data frame or a 2-D array of rows by variables")
    names = tuple(map(str, frame.columns))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if min(frame.shape) < 2:
        raise InputError(f"the data need at least 2 rows and 2 columns; got {frame.shape}")
    if text := [n for n, kind in zip(names, frame.dtypes, strict=True) if kind.kind not in "fiu"]:
        raise InputError(f"these columns hold text, not numbers: {quoted(text)}")
    values = frame.to_numpy(float, na_value=np.nan)
    for problem, cells in (("missing", np.isnan(values)), ("infinite", np.isinf(values))):
        if found := [f"{n!r} ({c})" for n, c in zip(names, cells.sum(axis=0), strict=True) if c]:
            raise InputError(f"these columns have {problem} values: {listed(found)}")
    if (constant := np.ptp(values, axis=0) == 0).any():
        raise InputError(f"these columns are constant: {quoted(np.array(names)[constant])}")
    return Table(names, np.ascontiguousarray(values))
