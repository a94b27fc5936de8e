"""One chain's completed data, with a model whose score tracks the current completion."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.random import Generator

from brood_dist.arrays import Array, Floats, read_only
from brood_dist.model.graph import Graph
from brood_dist.model.posterior import Model

# Row numbers that mark a cell of pooled rows: it encodes their mean and slopes, or their noise.
POOLED, POOLED_NOISE = -1, -2


class Completion(ABC):
    def __init__(self, model: Model, holes: Any) -> None:
        self.model, self._holes = model, read_only(holes)

    def _share(self, **arrays: Array) -> None:
        """Make the model's score read these arrays, through read-only views."""
        score: Any = self.model.score
        views = {name: read_only(array.view()) for name, array in arrays.items()}
        self.model = self.model._replace(score=score._replace(**views))

    @abstractmethod
    def load(self, cells: Floats) -> None: ...

    @abstractmethod
    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        """Redraw the cells given the graph, by a Gibbs step. They must already be loaded."""

    @abstractmethod
    def forget(self, scorer: Any) -> None:
        """Clear whatever the scorer has cached about the previous completion."""

    @abstractmethod
    def typical(self, completions: Floats) -> Model:
        """A fixed model that represents `completions`, which is [completion, cell]."""
