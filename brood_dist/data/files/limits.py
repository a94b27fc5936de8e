"""The sizes of data that are accepted. Larger ones are refused before they are loaded."""

from brood_dist.errors import InputError
from brood_dist.system.memory import memory_budget, shortage

MOST_NODES = 5000
FEWEST_ROWS = 3

_BYTES_PER_CELL = 24  # a double, and the copies that reading and checking make


def require_cells_fit(rows: float, columns: int, memory_limit: float | None) -> None:
    needed, budget = rows * columns * _BYTES_PER_CELL, memory_budget(memory_limit)
    if needed > budget:
        raise InputError(shortage(f"about {rows:,.0f} rows of {columns:,} columns", needed, budget))


def require_few_nodes(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(
            f"the data have {nodes:,} variables, and the limit is {MOST_NODES:,}; choose some with "
            "columns, or use transpose if the variables are in rows"
        )
