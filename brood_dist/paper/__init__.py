"""Algorithm 1 of the paper, its starts and its bounds. The default kernels use none of it."""
