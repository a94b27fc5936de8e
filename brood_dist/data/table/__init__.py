"""From typed cells to the variables and rows that a run uses."""
