"""Missing cells, which a chain samples along with the graph."""
