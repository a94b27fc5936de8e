"""Where the rows contradict the model. It knows nothing of runs, stores or printing."""
