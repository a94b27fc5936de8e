"""The flags that mirror `sample`'s options. One that is not given takes `sample`'s default."""

import csv
from collections.abc import Callable
from typing import Any, TypeVar

import click

from brood_dist.settings import BACKENDS, CHOICES, STARTS, Settings

F = TypeVar("F", bound=Callable[..., Any])


def flag(name: str, kind: Any, text: str, **extra: Any) -> Callable[[F], F]:
    dashed, default = name.replace("_", "-"), getattr(Settings, name, None)
    if kind is bool:
        return click.option(f"--{dashed}/--no-{dashed}", default=None, help=text)
    shown = "" if default is None else f"  [default: {default}]"
    return click.option(f"--{dashed}", type=kind, help=text + shown, **extra)


def _choice(name: str, text: str) -> Callable[[F], F]:
    return flag(name, click.Choice(CHOICES[name]), text)


def _names(context: Any, parameter: Any, values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for row in csv.reader(values, skipinitialspace=True) for name in row)


def _all(*flags: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for add in reversed(flags):
            command = add(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, ())}


chain_flags = _all(
    flag("chains", int, "Independent chains."),
    flag("draws", int, "Draws kept from each chain."),
    flag("tune", int, "Rounds of warm-up. By default, as many as it needs."),
    flag("thin", int, "Rounds between draws. By default, chosen in warm-up."),
    flag("seed", int, "One seed gives the same draws on every backend."),
    _choice("kernel", "auto is exact up to 20 variables, and collapsed beyond."),
    flag("tempering", bool, "By default, on if collapsed chains disagree in warm-up."),
    flag("until_converged", bool, "Go on until the diagnostics pass or a limit is reached."),
    flag("max_draws", int, "That limit on draws. By default, 20 times --draws."),
    flag("max_seconds", float, "That limit on time."),
    flag("memory_limit", float, "In GB. By default, half of this machine's memory."),
    flag("save_spaces", bool, "Keep a search space with each draw."),
)
paper_flags = _all(
    flag("space_move_prob", float, "Kernels paper and balanced: the share of space moves."),
    flag("start", str, f"Their starting space: {', '.join(STARTS)}, or a CSV file."),
    _choice("sparsity", "Their cap: max-parents, or one above the start's largest."),
    _choice("order_score", "plus-one allows a parent outside a fixed space."),
)
data_flags = _all(
    flag(
        "columns",
        str,
        "Keep these variables: a,b,c. Quote a name with a comma as in CSV.",
        multiple=True,
        callback=_names,
    ),
    flag("drop", str, "Leave these out.", multiple=True, callback=_names),
    flag("transpose", bool, "The variables are in rows."),
    flag("log", bool, "Take natural logs of all variables."),
    flag("log_columns", str, "Take natural logs of these.", multiple=True, callback=_names),
    flag("dropna", bool, "Leave out rows with missing values."),
    flag("na_values", str, "Further marks of a missing value.", multiple=True, callback=_names),
    flag("covariance_rows", int, "The observations behind a covariance or correlation matrix."),
    flag("interventions", str, "A column or a CSV file that says what was set in which rows."),
    flag("sheet", str, "The sheet of a workbook."),
    flag("encoding", str, "The encoding of a text file."),
    flag("decimal", click.Choice([".", ","]), "The decimal mark."),
)
model_flags = _all(
    _choice("score", "auto is bge for numbers, and bdeu for categories."),
    flag("knowledge", str, "A TOML file of forbidden and required edges, tiers and weights."),
    _choice("prior", "The weight of a parent set by its size."),
    flag("c_star", float, "The paper's c*. Larger values favour sparser graphs."),
    flag("max_parents", int, "The cap K, which is part of the model. 12 to 16 by default."),
    flag("edge_penalty", float, "Subtracted from the log prior for each edge."),
    flag("standardize", bool, "Centre and scale the columns. On by default."),
    flag("alpha_mu", float, "The BGe prior's weight on the mean."),
    flag("alpha_w", float, "Its degrees of freedom. By default p + alpha-mu + 1."),
    flag("wishart_shape", float, "The DAG-Wishart prior's shape."),
    flag("wishart_scale", float, "Its scale."),
    flag("equivalent_sample_size", float, "The weight of BDeu's prior."),
)
placement_flags = _all(
    flag("backend", click.Choice(BACKENDS), "By default Ray if a cluster is named, else threads."),
    flag("address", str, "The Ray cluster to join."),
    flag("workers", int, "The most threads, or Ray actors with a whole CPU each."),
    flag("progress", bool, "Show progress bars. By default, only in a terminal."),
)
