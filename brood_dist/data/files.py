"""Read a data file."""

import os
from pathlib import Path

import pandas as pd

from brood_dist.errors import InputError


def read_file(path: str | os.PathLike[str]) -> pd.DataFrame:
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            separator = "\t" if "\t" in file.readline() else ","
        header = pd.read_csv(path, sep=separator, header=None, nrows=1, dtype=str, na_filter=False)
        frame = pd.read_csv(path, sep=separator, header=None, skiprows=1)
        return frame.set_axis(header.iloc[0].tolist(), axis=1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def read_text_cells(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A small table with every cell as text."""
    try:
        cells = pd.read_csv(path, header=None, dtype=str, na_filter=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    return cells.iloc[1:].set_axis(cells.iloc[0].tolist(), axis=1).reset_index(drop=True)
