"""How kernels are compiled, and the arithmetic they share."""
