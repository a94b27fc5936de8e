"""The model to be sampled: its `ModelSpec`, the structure priors, scores and score tables."""
