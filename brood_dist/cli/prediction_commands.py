"""Commands that apply a stored run to new rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import brood_dist as bd

if TYPE_CHECKING:
    import pandas as pd


def _print(table: pd.DataFrame) -> None:
    from brood_dist.data.files.csv_text import to_csv

    numbered = table.rename_axis("row").reset_index(allow_duplicates=True)
    click.echo(to_csv(numbered, "%.10g").encode(), nl=False)


@click.command()
@click.argument("store", metavar="RUN")
@click.argument("rows")
@click.argument("target")
def predict(store: str, rows: str, target: str) -> None:
    """Predict one variable for each row of a file, as CSV."""
    _print(bd.predict(bd.load(store), rows, target))


@click.command("log-predictive")
@click.argument("store", metavar="RUN")
@click.argument("rows")
def log_predictive(store: str, rows: str) -> None:
    """Print the log density of each held-out row of a file, as CSV."""
    _print(bd.log_predictive(bd.load(store), rows).to_frame())
