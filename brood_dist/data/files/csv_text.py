"""Names in CSV files. A leading apostrophe keeps a spreadsheet from running one as a formula."""

import re

import pandas as pd

# Names that already start with apostrophes get one more, so that the guard can be taken off again.
_NEEDS_GUARD = re.compile(r"'*[=+\-@\t\r]")


def guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _NEEDS_GUARD.match(cell) else cell


def unguarded(name: str) -> str:
    return name[1:] if name.startswith("'") and _NEEDS_GUARD.match(name) else name


def to_csv(table: pd.DataFrame, float_format: str | None = "%.6g") -> str:
    safe = table.rename(columns=guarded)
    for position, kind in enumerate(safe.dtypes):
        if kind.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].map(guarded))
    # The csv module quotes a field with a line break only if that is part of its terminator.
    has_return = any(
        "\r" in str(cell)
        for cell in [*safe.columns, *safe.select_dtypes(exclude="number").to_numpy().flat]
    )
    return safe.to_csv(
        index=False, float_format=float_format, lineterminator="\r\n" if has_return else "\n"
    )


def records_of(text: str) -> list[str]:
    """Split the output of `to_csv` into its header and its rows. A quoted name may hold a break."""
    return re.findall(r'(?:"[^"]*"|[^"\n])*\n', text)


def matrix_to_csv(matrix: pd.DataFrame) -> str:
    return to_csv(matrix.rename_axis(index="parent").reset_index(allow_duplicates=True))
