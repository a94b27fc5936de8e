"""The kernels that can move a chain's live graph: collapsed over orders, or its version on DAGs."""

from collections.abc import Iterator

from numpy.random import Generator

from brood_dist.model.graph import Graph
from brood_dist.model.posterior import Model
from brood_dist.sampler.kernels.collapsed.context import MOVES, Plan, Workspace
from brood_dist.sampler.kernels.collapsed.ladder import run_ladder
from brood_dist.sampler.kernels.collapsed.rounds import new_workspace
from brood_dist.sampler.kernels.dags.orders import log_order_chance
from brood_dist.sampler.kernels.dags.redraws import new_redrawing
from brood_dist.sampler.kernels.dags.rounds import run_dags


class OverOrders:
    moves: tuple[str, ...] = MOVES
    run = staticmethod(run_ladder)

    def new_workspace(self, model: Model, plan: Plan) -> Workspace:
        return new_workspace(model, plan)

    def log_ratios(self, held: Graph, offered: Graph, free: int, rng: Generator) -> Iterator[float]:
        """This kernel's terms in the log acceptance ratio of an exchange with a side ladder.

        The ladder is always over orders, so a kernel over orders adds none.
        """
        yield from ()


class OverDags(OverOrders):
    moves = tuple(move.replace("reversal", "redraw") for move in MOVES)
    run = staticmethod(run_dags)

    def new_workspace(self, model: Model, plan: Plan) -> Workspace:
        return new_workspace(model, plan)._replace(redrawing=new_redrawing(model.prior.cap))

    def log_ratios(self, held: Graph, offered: Graph, free: int, rng: Generator) -> Iterator[float]:
        """Draw an order for the live DAG, and correct for both orders' proposal probabilities."""
        yield -log_order_chance(held, free, True, rng)
        yield log_order_chance(offered, free, False, rng)
