"""Compiled MCMC moves. They do not depend on Ray, Zarr or pandas, and print nothing."""
