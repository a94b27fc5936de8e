"""One chain's completed data, behind a score that follows them."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.random import Generator

from brood_dist.arrays import Array, Floats, read_only
from brood_dist.model.graph import Graph
from brood_dist.model.posterior import Model

# In the place of a cell's row: it stands for many rows' mean and slopes, or for their noise.
POOLED, POOLED_NOISE = -1, -2


class Completion(ABC):
    def __init__(self, model: Model, holes: Any) -> None:
        self.model, self._holes = model, read_only(holes)

    def _share(self, **arrays: Array) -> None:
        """Let the model's score read these arrays, through views that are read-only to it."""
        score: Any = self.model.score
        views = {name: read_only(array.view()) for name, array in arrays.items()}
        self.model = self.model._replace(score=score._replace(**views))

    @abstractmethod
    def load(self, cells: Floats) -> None: ...

    @abstractmethod
    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        """A Gibbs step for the cells, which must be loaded."""

    @abstractmethod
    def forget(self, scorer: Any) -> None:
        """Clear what a scorer remembers of the last completion."""

    @abstractmethod
    def typical(self, completions: Floats) -> Model:
        """A fixed model that stands for these, [completion, cell]."""
