"""What the coordinator and the backends need from a kernel."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays
from brood_dist.model.graph import Trace
from brood_dist.model.tables.candidates import Filler
from brood_dist.model.treatment import CATEGORY
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.spaces import extra_count_chances, widen_to_spaces
from brood_dist.search.orders import compile_search_ahead


class Stage(NamedTuple):
    """What all chains share during one window of warm-up, or during sampling."""

    tuning: Any  # a named tuple of arrays and scalars, with at least `window` and `frozen`
    tables: Any
    cpus: int = 1  # that one chain may use. They never change a draw


class Outlook(NamedTuple):
    """Expected work, for the progress bars. Work is in any one unit, and 0 if it is unknown."""

    reason: str  # why this window of warm-up is run
    window_work: int
    draw_work: int
    is_easy: bool = False  # the chains mix well, so only the number of nodes can slow warm-up


class Sampler(ABC):
    """A kernel with its warm-up. It holds no chain's state."""

    def __init__(self, job: Job) -> None:
        self.job, self.model, self.settings = job, job.model, job.settings

    @abstractmethod
    def first_tuning(self) -> Any: ...

    @abstractmethod
    def build_tables(self, tuning: Any, fill: Filler | None = None) -> Any:
        """Build the read-only score tables that a tuning calls for."""

    @abstractmethod
    def new_workspace(self, stage: Stage) -> Any:
        """Working arrays and caches. Their content never changes a result."""

    def warm_up(self, state: ChainState, stage: Stage, workspace: Any) -> Arrays:
        """Advance the state through one window, and report on it."""
        raise NotImplementedError

    def retune(self, tuning: Any, reports: list[Arrays]) -> Any:
        """Return the tuning for the next window, given every chain's report on the last."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, state: ChainState, stage: Stage, workspace: Any, draws: int) -> Arrays:
        """Advance the state by a block of draws. The draws do not depend on the block sizes."""

    @abstractmethod
    def statistics(self, tuning: Any) -> list[str]:
        """The names of the arrays kept from a block, besides the order, the DAG and `lp`."""

    @abstractmethod
    def block_size(self, tuning: Any) -> int:
        """The number of draws in a block, chosen to take very roughly a second."""

    def compile_ahead(self) -> None:
        """Have another core compile the search for hidden factors, which is needed last.

        The model check makes that search only if all variables are numbers without curves.
        """
        is_plain = (own.kind != CATEGORY and not own.curves for own in self.job.spec.treatments)
        if all(is_plain) and not self.job.spec.environments:
            compile_search_ahead(self.job.policy.search, self.model)

    def successor(self, tuning: Any) -> "Sampler | None":
        """Return a sampler that should restart the run, given what warm-up found, or None."""
        return None

    def outlook(self, tuning: Any) -> Outlook:
        return Outlook("preparing the chains", 0, 0)

    def tuned_attributes(self, tuning: Any) -> dict[str, Any]:
        return {}

    def labels(self, tuning: Any) -> dict[str, list[Any]]:
        """The coordinates of a block's dimensions, other than the nodes."""
        room = self.job.spec.changes.room
        return {"slot": list(range(self.model.prior.cap - room)), "change": list(range(room))}

    def variables(self, tuning: Any) -> list[str]:
        spaces = ["space"] if self.settings.save_spaces else []
        names = [*self.job.graph_variables, "n_edges", "lp", *spaces, *self.statistics(tuning)]
        return list(dict.fromkeys(names))

    def _graph_block(self, trace: Trace) -> Arrays:
        order = trace.times[:, : len(self.job.names)].argsort(axis=1)
        found: Arrays = {"parents": trace.parents, "position": np.empty(order.shape, np.int16)}
        np.put_along_axis(found["position"], order, np.arange(order.shape[1]), axis=1)
        if self.job.spec.environments:
            found["parents"], found["changes"] = self.job.spec.changes.split(trace.parents)
        n_edges = np.count_nonzero(found["parents"] >= 0, axis=(1, 2))
        return found | {"n_edges": n_edges, "lp": trace.lp}

    def _space_block(self, trace: Trace, state: ChainState) -> Arrays:
        if not self.settings.save_spaces:
            return {}
        prior, spaces = self.model.prior, trace.parents.copy()
        chances = extra_count_chances(prior, self.settings.c_star)
        widen_to_spaces(prior, chances, spaces, np.empty(prior.cap, np.int16), state.side_rng)
        return {"space": spaces}
