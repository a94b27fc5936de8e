"""Linear Gaussian networks. The code takes a variable to be a block of columns, here of one."""
