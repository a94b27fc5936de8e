"""Where chains run: threads or Ray actors."""
