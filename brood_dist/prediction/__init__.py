"""Predictions and predictive densities for new rows."""
