"""The order search, which warm-up and the factor fit both use."""
