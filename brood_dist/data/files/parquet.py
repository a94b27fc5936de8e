"""Parquet files and polars frames, which both reach pandas through Arrow."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from brood_dist.data.files.contents import unreadable
from brood_dist.data.files.limits import require_cells_fit


def read_parquet(path: Path, memory_limit: float | None) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        with path.open("rb") as file:
            stored = pyarrow.parquet.ParquetFile(file)
            schema = stored.schema_arrow
            require_cells_fit(stored.metadata.num_rows, len(schema), memory_limit)
        frame = pd.read_parquet(path)
    except (pyarrow.ArrowException, KeyError, TypeError) as error:  # or pandas' notes are damaged
        raise unreadable(path, error) from error
    is_ordered = {
        column["name"]: column["metadata"]["ordered"]
        for column in (schema.pandas_metadata or {}).get("columns", [])
        if column["pandas_type"] == "categorical"
    }
    decimals = [field.name for field in schema if pyarrow.types.is_decimal(field.type)]
    return _with_categories(
        frame.astype({name: float for name in decimals if name in frame}), is_ordered
    )


def from_polars(data: Any) -> pd.DataFrame:
    import polars

    frame = data.lazy().with_columns(polars.col(polars.Decimal).cast(polars.Float64)).collect()
    return _with_categories(frame.to_pandas(), {})


def _with_categories(frame: pd.DataFrame, is_ordered: Mapping[str, bool]) -> pd.DataFrame:
    """`is_ordered` has an entry for each column that pandas saved as a categorical.

    Parquet gives categories of numbers back as plain numbers. Arrow calls every polars Enum
    ordered, which would turn its levels into numbers.
    """
    for position, (name, kind) in enumerate(frame.dtypes.items()):
        if isinstance(kind, pd.CategoricalDtype) != (str(name) in is_ordered):
            cells = frame.iloc[:, position].astype(object).convert_dtypes(convert_string=False)
            frame.isetitem(position, pd.Categorical(cells, ordered=is_ordered.get(str(name))))
    return frame
