"""Categories, under BDeu."""

from numpy.random import Generator

from brood_dist.data.table.treatment import CATEGORY, Treatment
from brood_dist.draws import spread_out
from brood_dist.families.categorical.bif import as_bif
from brood_dist.families.categorical.design import CategoricalDesign
from brood_dist.families.categorical.imputation import CategoricalCompletion, CategoricalHoles
from brood_dist.families.categorical.laws import CategoricalLaws
from brood_dist.families.categorical.score import CategoricalScore
from brood_dist.families.categorical.tables import CountTables
from brood_dist.families.family import Family, Part
from brood_dist.families.fitted import EXPORTED_DRAWS, Export, Fitted, Laws, Parents
from brood_dist.kernels.collapsed.context import Mix
from brood_dist.warmup.policy import EffortPolicy, JumpPolicy, MissingPolicy, Policy, SearchPolicy


class FittedTables(Fitted):
    plain = Treatment(CATEGORY)

    def laws(self, free: int, rng: Generator) -> Laws:
        return CategoricalLaws(self.run, free)

    def export(self, ending: str, parents: Parents, arcs: list[tuple[str, str]]) -> Export:
        if ending != ".bif":
            return super().export(ending, parents, arcs)
        tables = CountTables(spread_out(self.run, EXPORTED_DRAWS))
        return as_bif(tables, self.names, [t.levels for t in self.treatments], parents)


FAMILY = Family(
    design=CategoricalDesign,
    parts={
        "categorical": Part(
            CategoricalScore, "codes levels counts group keys sample_size bits first_set"
        ),
        "categorical holes": Part(CategoricalHoles, "cell_row cell_node"),
    },
    constants=lambda score, units: {"codes": score.codes, "code_counts": score.counts},
    # Nearly deterministic categories give many local optima and rare modes, and no collinear
    # families. Scores that are remembered are cheap, and those that must be counted are dear.
    policy=Policy(
        mix=Mix(families=0, own_table_bits=4),
        search=SearchPolicy(kicks=20, attempts=1, lag=60.0),
        jumps=JumpPolicy(restarts=2, extra_parents=2, reinsertions=12),
        effort=EffortPolicy(least_thin=4),
        missing=MissingPolicy(table_bits=3),
    ),
    completion=CategoricalCompletion,
    fitted=FittedTables,
)
