"""The linear family on variables that are blocks of columns: the mixed score."""
