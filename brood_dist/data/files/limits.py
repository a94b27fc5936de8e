"""The sizes of data that are accepted. Larger ones are refused before they are loaded."""

from brood_dist.errors import InputError
from brood_dist.system.memory import require_fit

MOST_NODES = 20_000
FEWEST_ROWS = 3

_BYTES_PER_CELL = 24  # a double, and the copies that reading and checking make
_BYTES_PER_COLUMN = 2000  # pandas' objects


def require_cells_fit(
    rows: float, columns: int, memory_limit: float | None, what: str = ""
) -> None:
    needed = columns * (rows * _BYTES_PER_CELL + _BYTES_PER_COLUMN)
    require_fit(what or f"about {rows:,.0f} rows of {columns:,} columns", needed, memory_limit)


def require_few_nodes(nodes: int, advice: str) -> None:
    if nodes > MOST_NODES:
        raise InputError(
            f"the data have {nodes:,} variables, and the limit is {MOST_NODES:,}; {advice}"
        )
