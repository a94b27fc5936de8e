"""From the cells under a header, of a text file or a sheet, to a frame."""

import itertools
from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from brood_dist.data.files.cells import are_choices, decimal_mark, is_number
from brood_dist.data.files.header import Expected, Header, labelled, without_blank_end
from brood_dist.data.files.kinds import typed_cells
from brood_dist.data.files.marks import Marks


def text_columns(header: Header, expected: Expected | None) -> list[int]:
    """Those that are kept as they are written, so that 01 and TRUE can be levels."""
    if not (expected and header.is_written):
        return []
    return [at for at, name in enumerate(header.names) if name and name not in expected.numbers]


def code_columns(
    header: Header, rows: Sequence[Sequence[str]], names: Collection[str]
) -> list[int]:
    """Those of the categories `names` that hold numbers, whose spelling may matter."""
    return [
        at
        for at, name in enumerate(header.names)
        if name in names and any(is_number(row[at]) for row in rows if at < len(row))
    ]


def decimal_in(
    rows: Iterable[Sequence[object]],
    header: Header,
    delimiter: str,
    name: str,
    expected: Expected | None,
) -> str:
    skipped, rows = set(text_columns(header, expected)), list(rows)
    if delimiter != ";":  # which goes with decimal commas
        skipped |= {at for at, own in enumerate(itertools.zip_longest(*rows)) if are_choices(own)}
    cells = (cell for row in rows for at, cell in enumerate(row) if at not in skipped)
    text = (cell.strip() for cell in cells if isinstance(cell, str))
    if not expected:
        return decimal_mark(text, delimiter, name)
    advice = "save it with commas between cells, decimal points and no thousands marks"
    return decimal_mark(text, delimiter, name, expected.decimal, advice)


def framed(
    body: pd.DataFrame,
    header: Header,
    name: str,
    marks: Marks,
    expected: Expected | None,
    categorical: Collection[str],
) -> pd.DataFrame:
    """New rows are left untyped, and numbered like an array's if the file has no header."""
    frame = labelled(without_blank_end(body.reset_index(drop=True)), header, name)
    if expected:
        return frame if header.is_written else frame.set_axis(range(frame.shape[1]), axis=1)
    return typed_cells(frame, marks.decimal or ".", marks, categorical)
