"""Score tables: sums of a node's family weights over subsets of its candidate parents."""
