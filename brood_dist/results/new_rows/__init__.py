"""Read new rows in the way that a run read its data."""
