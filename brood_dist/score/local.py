"""The four operations that kernels need from a score family.

numba picks the family's version from the type of the scorer when it compiles a kernel. A new
family is a module with these four functions, and an entry in `_FAMILIES`.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

from numba.extending import overload

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import INLINE_OPTIONS, INNER_OPTIONS
from brood_dist.score import bdeu, gaussian, mixed

Score = gaussian.GaussianScore | bdeu.CategoricalScore | mixed.MixedScore
Scorer = gaussian.GaussianScorer | bdeu.CategoricalScorer | mixed.MixedScorer

_FAMILIES: dict[type, ModuleType] = {
    gaussian.GaussianScorer: gaussian,
    bdeu.CategoricalScorer: bdeu,
    mixed.MixedScorer: mixed,
}

F = TypeVar("F", bound=Callable[..., Any])


def _by_family(options: Any) -> Callable[[F], F]:
    def register(operation: F) -> F:
        def choose(scorer: Any, *arguments: Any) -> Any:
            return getattr(_FAMILIES[scorer.instance_class], operation.__name__)

        overload(operation, jit_options=options, strict=False)(choose)
        return operation

    return register


@_by_family(INNER_OPTIONS)
def load_family(scorer: Scorer, node: int, parents: Ints) -> float:
    """Return log S(node, parents), and prepare to score changes to that family."""
    return float(_FAMILIES[type(scorer)].load_family(scorer, node, parents))


@_by_family(INLINE_OPTIONS)
def score_change(scorer: Scorer, node: int, parents: Ints, slot: int, added: int) -> float:
    """log S of the loaded family without parents[slot] and with `added`. -1 skips either."""
    return float(_FAMILIES[type(scorer)].score_change(scorer, node, parents, slot, added))


@_by_family(INNER_OPTIONS)
def score_additions(scorer: Scorer, node: int, parents: Ints, out: Floats) -> None:
    """log S of the loaded family with each other node added. Members' entries are undefined."""
    _FAMILIES[type(scorer)].score_additions(scorer, node, parents, out)


@_by_family(INNER_OPTIONS)
def score_subsets(scorer: Scorer, node: int, members: Ints, n_fixed: int, out: Floats) -> None:
    """log S of members[:n_fixed] with each subset of the other members. It unloads the family."""
    _FAMILIES[type(scorer)].score_subsets(scorer, node, members, n_fixed, out)
