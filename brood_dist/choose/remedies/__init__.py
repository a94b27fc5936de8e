"""The changes to a model that the choice tries. Each keeps its change only if it helps."""
