"""Time series: clocks, the order of rows, and lagged copies of variables."""
