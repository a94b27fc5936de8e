"""The names under which a run stores the models that its results come from."""

EFFECTS, PREDICTIONS = "effects", "predictions"  # each is the prefix of one model's constants
FIXED_CELLS = "fixed_cells"  # [completion, cell], in the place of the chains' own draws
