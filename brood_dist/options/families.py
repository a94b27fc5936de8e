"""The model families. Each is a folder of `families/`, listed here with its values of `score`."""

# "auto" takes the first score of the first family that suits the table.
FAMILIES = {"linear": ("bge", "dag-wishart"), "categorical": ("bdeu",), "blocks": ("mixed",)}
FAMILY_OF = {score: family for family, scores in FAMILIES.items() for score in scores}
