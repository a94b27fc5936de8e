"""The paper's own machinery: Algorithm 1, its starts, its bounds and its study.

The default kernels use none of it.
"""
