"""Commands that apply a stored run to new rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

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
    from brood_dist.prediction.predict import predict
    from brood_dist.store.reader import load

    _print(predict(load(store), rows, target))


@click.command("log-predictive")
@click.argument("store", metavar="RUN")
@click.argument("rows")
def log_predictive(store: str, rows: str) -> None:
    """Print the log density of each held-out row of a file, as CSV."""
    from brood_dist.prediction.predict import log_predictive
    from brood_dist.store.reader import load

    _print(log_predictive(load(store), rows).to_frame())
