"""Where draws and checkpoints are kept: memory or Zarr."""
