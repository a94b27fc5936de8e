"""The constants of the order search."""

from typing import NamedTuple


class SearchPolicy(NamedTuple):
    lifted_cap: int = 48  # a higher cap, since the path to a sparse graph crosses dense graphs
    crowded: float = 0.25  # the cap is not lifted if this share of the nodes reaches it
    sinking: float = 0.5  # the probability that a node and its descendants first move to the end
    upwards: float = 0.7  # the probability of each step up to a parent, which then sinks instead
    few_nodes: int = 100  # up to here, a moving node looks at every other
    most_loss: float = 400.0  # nats. Among more nodes, it goes no further once it has lost so much
    kicks: int = 10
