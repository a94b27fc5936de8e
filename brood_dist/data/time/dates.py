"""Tell whether a column holds dates."""

import re

import pandas as pd

MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}-\d\d$|\d{{1,4}}([-/.])\d{{1,2}}\2\d{{1,4}}|\d{{1,2}}:\d\d"
    rf"|\d{{1,2}}[- ]{MONTH}[- ]\d|{MONTH} \d{{1,2}}, \d{{4}})",
    re.IGNORECASE,
)


def is_dates(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind != "O":
        return column.dtype.kind in "mM"
    first = column.dropna().head(50)
    return len(first) > 0 and all(_DATE.match(str(cell)) for cell in first)
