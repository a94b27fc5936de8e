"""A chain as a function: (state, shared tables, number of draws) -> (state, block)."""
