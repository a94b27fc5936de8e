"""Choose the open parts of a model from the rows: curves and hidden factors."""
