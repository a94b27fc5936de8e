"""A run's fitted model, for each family of scores: coefficients, effects and predictions."""
