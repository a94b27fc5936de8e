"""Starting search spaces for the kernels that keep H explicit. Matrices are [child, parent]."""
