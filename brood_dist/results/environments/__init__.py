"""Results of a run on several environments."""
