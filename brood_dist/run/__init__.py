"""The coordinator, which takes a run through its stages and alone writes to the store."""
