"""Benchmarks. Each module prints the Markdown tables of one section of docs/benchmarks.md."""
