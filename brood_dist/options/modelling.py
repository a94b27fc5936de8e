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
        "'auto' is BGe for numbers, BDeu for text, booleans and categories, and 'mixed' for the "
        "two side by side.",
    )
    standardize: str | bool = option(
        "auto",
        choice("auto", True, False),
        Group.PRIORS,
        "Centre the columns and scale them to unit variance, as the score's prior assumes. By "
        "default, a column that is almost a function of others is also given a finer unit.",
    )
    alpha_mu: float = option(
        1.0, number(0), Group.PRIORS, "The BGe prior's weight on the mean.", _BGE
    )
    alpha_w: float | None = option(
        None, number(0), Group.PRIORS, "Its degrees of freedom, by default p + alpha_mu + 1.", _BGE
    )
    wishart_shape: float = option(
        10.0,
        number(2),
        Group.PRIORS,
        "The DAG-Wishart prior's α_i is this plus the parents.",
        _WISHART,
    )
    wishart_scale: float = option(
        1.0, number(0), Group.PRIORS, "Its U is this times the identity.", _WISHART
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
        "'auto' checks the plain model first. Where that fails, it chooses logs, curves, factors "
        "and the like, and discounts the rows for the misfit that is left. Options that you give "
        "are obeyed. 'plain' chooses nothing.",
    )
    effective_rows: float | str | None = option(
        None,
        NUMBER_OR_AUTO,
        Group.MODEL,
        "The number of rows that the data are worth as evidence for a link, or 'auto' to lower it "
        "by the misfit. Fewer rows give fewer sure links. Effects and predictions use all the "
        "rows.",
    )
    keep_outliers: bool = option(
        False,
        SWITCH,
        Group.MODEL,
        "Leave gross outliers as they are. By default they are pulled in.",
    )
    log: bool | Names = option(
        False, ALL_OR_NAMES, Group.MODEL, "Take natural logs of the variables, and report in logs."
    )
    ranks: bool | Names = option(
        False,
        ALL_OR_NAMES,
        Group.MODEL,
        "Replace the numbers by normal scores. That suits skewed data and outliers.",
    )
    curves: bool | Names = option(
        False,
        ALL_OR_NAMES,
        Group.MODEL,
        "Let numbers have effects that bend, such as a U shape or a threshold. Unless it is named, "
        "a number gets curves only if the data show a bend.",
    )
    factors: int | str = option(
        0,
        WHOLE_OR_AUTO,
        Group.MODEL,
        "Hidden common causes, which may each reach every variable: their number, or 'auto' to "
        "choose it. Edges then show the dependence that remains after removing them.",
    )
