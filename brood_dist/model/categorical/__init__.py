"""The BDeu score for networks of categories, and the counting that it needs."""
