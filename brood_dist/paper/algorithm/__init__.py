"""Algorithm 1 of the paper, with the search space H as explicit state."""
