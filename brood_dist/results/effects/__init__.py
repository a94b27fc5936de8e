"""Causal effects: what to adjust for, and what to report where a direction is undecided."""
