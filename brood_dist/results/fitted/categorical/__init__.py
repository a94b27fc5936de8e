"""Coefficients, effects and predictions under BDeu."""
