"""The model families. Each is a folder of `model/`, listed here with its values of `score`."""

# "auto" takes the first score of the first family that suits the table.
FAMILIES = {"gaussian": ("bge", "dag-wishart"), "categorical": ("bdeu",), "mixed": ("mixed",)}
FAMILY_OF = {score: family for family, scores in FAMILIES.items() for score in scores}
