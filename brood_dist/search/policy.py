"""The constants of the order search."""

from typing import NamedTuple


class SearchPolicy(NamedTuple):
    lifted_cap: int = 48  # the path to a sparse graph leads through dense graphs
    crowded: float = 0.25  # the cap is not lifted if this share of the nodes reaches it
    sinking: float = 0.5  # the chance that a node's descendants are first sent to the end
    upwards: float = 0.7  # the chance of each step up to a parent, whose descendants go instead
    kicks: int = 10
