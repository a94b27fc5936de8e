"""Simulated networks, and accuracy against a known graph."""
