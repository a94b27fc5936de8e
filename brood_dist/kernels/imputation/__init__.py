"""Gibbs steps for missing cells, given the graph."""
