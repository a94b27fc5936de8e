"""With few rows for the columns, see whether a sparser graph predicts held-out rows better."""

from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.hidden import factor_problem
from brood_dist.model.family import family_of
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.prior import Prior
from brood_dist.model.spec import ModelSpec
from brood_dist.search.held_out import is_wide, tuned
from brood_dist.search.patch import Patch
from brood_dist.tasks import Mapper


def penalty_lacking(
    excerpt: Excerpt,
    spec: ModelSpec,
    prior: Prior,
    edges: PairMatrix,
    mapper: Mapper,
    memory_limit: float | None,
) -> float:
    """The further edge penalty that is clearly better than none, or 0."""
    was_tuned = "edge_penalty" in spec.choices.get("may_choose", ())
    if was_tuned or not is_wide(excerpt.total, len(spec.names)) or family_of(spec.score).is_counted:
        return 0.0
    patch = Patch(spec, edges)
    if (found := factor_problem(excerpt, spec, memory_limit, patch)) is None:
        return 0.0
    problem, data = found
    count = min(spec.factors, problem.most_factors)
    return tuned(problem._replace(prior=patch.prior(prior)), data, mapper, (count,), True).penalty
