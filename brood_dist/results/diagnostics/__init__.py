"""The two verdicts on a run: whether its chains have converged, and whether its model fits."""
