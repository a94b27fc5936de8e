"""Tables whose variables are in rows."""

import pandas as pd

from brood_dist.data.files.header import GEO_LINE
from brood_dist.data.files.kinds import typed_cells
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.columns import label
from brood_dist.data.time.ordering import blank_rows
from brood_dist.errors import InputError, quoted
from brood_dist.notes import forget, note
from brood_dist.spelling import spelled

_PROBES = "ID_REF"  # GEO's heading above the probes' names


def has_probes_in_rows(frame: pd.DataFrame) -> bool:
    return _PROBES in (frame.index.name, *frame.columns[:1])


def _is_no_name(label: object) -> bool:
    return not isinstance(label, str)


def transposed(frame: pd.DataFrame, marks: Marks) -> pd.DataFrame:
    """Variables take their names from the row names, or from a first column of distinct text."""
    forget(list(map(str, frame.columns)))
    if has_probes_in_rows(frame):
        note("The table is in GEO's layout, so each row is a variable and each column a sample")
        frame = frame if frame.index.name == _PROBES else frame.set_index(_PROBES)
        frame = frame.set_axis(pd.Index(map(label, frame.index), dtype=object))
        frame = frame[[not GEO_LINE.match(name) for name in frame.index]]
    if (
        is_blank := blank_rows(frame) & frame.index.to_series().map(_is_no_name).to_numpy(bool)
    ).any():
        frame = frame[~is_blank]
    if frame.index.dtype.kind != "O":
        if (
            frame.shape[1]
            and frame.dtypes.iloc[0].kind == "O"
            and (frame.iloc[:, 0].is_unique or frame.dtypes.iloc[-1].kind != "O")
        ):
            frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0].tolist())
        else:
            frame = frame.set_axis([f"x{index}" for index in range(len(frame))])
    kinds = {kind.kind == "O" for kind in frame.dtypes}
    if len(kinds) > 1:
        text = [name for name, kind in frame.dtypes.items() if kind.kind == "O"]
        raise InputError(
            f"{spelled('transpose')} needs columns of one kind, and these hold text: {quoted(text)}"
        )
    return typed_cells(frame.T, ".", marks) if True in kinds else frame.T
