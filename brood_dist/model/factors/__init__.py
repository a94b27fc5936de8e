"""Hidden factors, fitted by structural EM (Friedman 1997). docs/method.md has the model."""
