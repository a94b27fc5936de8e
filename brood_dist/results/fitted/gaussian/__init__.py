"""Coefficients, effects and predictions under a Gaussian score."""
