"""Kernels, warm-up and chains."""
