"""Compiled moves. They know nothing of Ray, Zarr, pandas or printing."""
