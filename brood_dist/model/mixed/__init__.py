"""The mixed score: a linear Gaussian score for variables that are blocks of columns."""
