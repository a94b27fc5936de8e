"""The model check: tests of where the rows contradict the model. It needs no run and no store."""
