"""The options that describe the model. `model/specify.py` turns them into a `ModelSpec`."""

from dataclasses import dataclass

from brood_dist.options.declaration import (
    ALL_OR_NAMES,
    NUMBER_OR_AUTO,
    SWITCH,
    WHOLE_OR_AUTO,
    Checked,
    Group,
    choice,
    number,
    option,
)
from brood_dist.options.families import FAMILY_OF
from brood_dist.options.reading import Names

_BGE = ("score", ("auto", "bge", "mixed"))
_WISHART = ("score", ("auto", "dag-wishart"))
# Options whose default is None in `sample`. Unless the user gives one, the run may choose it.
CHOSEN_UNLESS_GIVEN = (
    "log",
    "curves",
    "factors",
    "effective_rows",
    "edge_penalty",
    "max_parents",
    "equivalent_sample_size",
    "draws",
)


@dataclass(frozen=True)
class ScoreOptions(Checked):
    """The score and its hyperparameters."""

    score: str = option(
        "auto",
        choice("auto", *FAMILY_OF),
        Group.MODEL,
        "The model of a variable given its parents. 'auto' picks BGe (linear regression) for "
        "numbers, BDeu (probability tables) for categories, and 'mixed' for a table that has "
        "both.",
    )
    standardize: str | bool = option(
        "auto",
        choice("auto", True, False),
        Group.PRIORS,
        "Centre the columns and scale them to unit variance, as the score's prior assumes. By "
        "default, a column that other columns predict almost exactly is scaled up further, so "
        "that the prior does not swamp its noise.",
    )
    alpha_mu: float = option(
        1.0, number(0), Group.PRIORS, "The BGe prior's weight on the mean.", _BGE
    )
    alpha_w: float | None = option(
        None,
        number(0),
        Group.PRIORS,
        "The BGe prior's degrees of freedom, by default p + alpha_mu + 1.",
        _BGE,
    )
    wishart_shape: float = option(
        10.0,
        number(2),
        Group.PRIORS,
        "The DAG-Wishart prior's shape α_i is this plus the number of parents.",
        _WISHART,
    )
    wishart_scale: float = option(
        1.0,
        number(0),
        Group.PRIORS,
        "The DAG-Wishart prior's scale matrix U is this times the identity.",
        _WISHART,
    )
    equivalent_sample_size: float = option(
        1.0, number(0), Group.PRIORS, "The weight of BDeu's prior.", ("score", ("auto", "bdeu"))
    )


@dataclass(frozen=True)
class Modelling(ScoreOptions):
    model: str = option(
        "auto",
        choice("auto", "plain"),
        Group.COMMON,
        "'auto' first checks the plain model, which has straight lines and no hidden factors. If "
        "that does not fit, the run tries logs, curves and factors, and gives the rows less "
        "weight for any misfit that remains. Options that you give are obeyed. 'plain' always "
        "uses the plain model.",
    )
    effective_rows: float | str | None = option(
        None,
        NUMBER_OR_AUTO,
        Group.MODEL,
        "Weigh the data as if they had this many rows when judging links. 'auto' lowers the "
        "number the worse the model fits. Fewer rows give fewer probable links. Effects and "
        "predictions use all the rows.",
    )
    keep_outliers: bool = option(
        False,
        SWITCH,
        Group.MODEL,
        "Leave gross outliers as they are. By default each is replaced by the nearest ordinary "
        "value of its column.",
    )
    log: bool | Names = option(
        False, ALL_OR_NAMES, Group.MODEL, "Take natural logs of the variables, and report in logs."
    )
    ranks: bool | Names = option(
        False,
        ALL_OR_NAMES,
        Group.MODEL,
        "Replace each number by the normal quantile of its rank. That suits skewed data and "
        "outliers.",
    )
    curves: bool | Names = option(
        False,
        ALL_OR_NAMES,
        Group.MODEL,
        "Let numbers have effects that bend, such as a U shape or a threshold. A column that you "
        "do not name gets curves only if the data show a bend.",
    )
    factors: int | str = option(
        0,
        WHOLE_OR_AUTO,
        Group.MODEL,
        "The number of unmeasured common causes, each of which may affect every variable. 'auto' "
        "chooses the number. Edges then show the dependence that remains after removing them.",
    )
