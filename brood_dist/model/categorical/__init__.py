"""Networks of categories, under BDeu."""
