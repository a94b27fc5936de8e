"""Commands that apply a stored run to new rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import brood_dist as bd
from brood_dist.cli.options import F, flags, given, split_names
from brood_dist.options.declaration import options_of
from brood_dist.options.reading import Reading

if TYPE_CHECKING:
    import pandas as pd


def _print(table: pd.DataFrame, is_forecast: bool = False) -> None:
    from brood_dist.data.files.csv_text import to_csv

    if table.index.nlevels == 1 and not is_forecast:
        table = table.rename_axis("row")
    click.echo(to_csv(table.reset_index(allow_duplicates=True), "%.10g").encode(), nl=False)


def _reading_flags(command: F) -> F:
    for flag in (
        click.option(
            "--keep-columns",
            multiple=True,
            callback=split_names,
            metavar="A,B",
            help="Copy these columns of ROWS to the output.",
        ),
        click.option(
            "--keep",
            is_flag=True,
            help="Copy to the output every column of ROWS that the run does not model.",
        ),
        click.option(
            "--unseen",
            type=click.Choice(["refuse", "missing"]),
            default="refuse",
            show_default=True,
            help="What to do with a level that the run does not know.",
        ),
        click.option(
            "--environment",
            help="The environment of all the rows. By default it is read from their column "
            "of environments, or is the reference.",
        ),
        click.option(
            "--interventions",
            help="A column or file that says in which rows variables were set from "
            "outside. By default, the column that the run used.",
        ),
    ):
        command = flag(command)
    return flags([own for own in options_of(Reading) if own.name == "na_values"])(command)


def _settings(pairs: tuple[str, ...], names: list[str]) -> dict[str, str]:
    """A name and a level may both hold an equals sign."""
    found: dict[str, str] = {}
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"write NAME=VALUE; got {pair!r}", param_hint="--do")
        fitting = (name for name in names if pair.startswith(f"{name}="))
        name = max(fitting, key=len, default=pair.partition("=")[0])
        if found.setdefault(name, value := pair[len(name) + 1 :]) != value:
            raise click.BadParameter(f"{name!r} is set to two values", param_hint="--do")
    return found


@click.command()
@click.argument("store", metavar="RUN")
@click.argument("words", metavar="[ROWS] TARGET", nargs=-1, required=True)
@click.option(
    "--do",
    multiple=True,
    metavar="NAME=VALUE",
    help="Predict as if this variable were set to this value. Repeat the option for "
    "further variables.",
)
@click.option(
    "--steps", type=int, help="For a time series, forecast this many steps beyond the last row."
)
@_reading_flags
def predict(
    store: str,
    words: tuple[str, ...],
    do: tuple[str, ...],
    keep: bool,
    keep_columns: tuple[str, ...],
    **options: Any,
) -> None:
    """Predict one variable for each row of a file, as CSV. With --do, ROWS may be left out."""
    from brood_dist.results.draws import node_names

    if len(words) > 2:
        raise click.UsageError(f"Got unexpected extra argument ({words[2]})")
    if len(words) == 1 and not do:
        raise click.UsageError("Missing argument 'TARGET'.")
    run, rows = bd.load(store), words[0] if len(words) == 2 else None
    settings = _settings(do, node_names(run))
    found = bd.predict(
        run, rows, words[-1], do=settings, keep=keep_columns or keep, **given(options)
    )
    _print(found, options["steps"] is not None)


@click.command("log-predictive")
@click.argument("store", metavar="RUN")
@click.argument("rows")
@_reading_flags
def log_predictive(
    store: str, rows: str, keep: bool, keep_columns: tuple[str, ...], **options: Any
) -> None:
    """Print the log density of each held-out row of a file, as CSV."""
    import pandas as pd

    found = bd.log_predictive(bd.load(store), rows, keep=keep_columns or keep, **given(options))
    _print(pd.DataFrame(found))
