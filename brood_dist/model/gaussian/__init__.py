"""The linear Gaussian scores, BGe and DAG-Wishart.

The code treats a variable as a block of columns, so that the mixed score can share it. A plain
number's block has one column.
"""
