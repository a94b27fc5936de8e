"""Commands that show a run as a page."""

from contextlib import suppress
from pathlib import Path

import click

import brood_dist as bd
from brood_dist.cli.printing import printable


def _draw_without_a_screen() -> None:
    import matplotlib

    matplotlib.use("agg")


@click.command()
@click.argument("store", metavar="RUN")
@click.option("-o", "--output", type=Path, required=True, metavar="FILE.html")
@click.option("--overwrite", is_flag=True, help="Replace a file that is already there.")
def report(store: str, output: Path, overwrite: bool) -> None:
    """Write the verdict, plots and edges as one page that works offline."""
    _draw_without_a_screen()

    bd.write_report(bd.load(store), output, title=Path(store).name, overwrite=overwrite)
    click.echo(f"Wrote {output}.", err=True)


@click.command()
@click.argument("store", metavar="RUN")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8642,
    show_default=True,
    help="The port to listen on. 0 picks a free port.",
)
def dashboard(store: str, port: int) -> None:
    """Show a run's report in a browser on this machine, and keep it up to date."""
    _draw_without_a_screen()
    from brood_dist.report.dashboard import Dashboard

    with Dashboard(store, port) as server, suppress(KeyboardInterrupt):
        click.echo(server.url)
        click.echo("Open that address in a browser. Ctrl-C stops the dashboard.", err=True)
        if server.is_waiting:
            click.echo(f"There is no run at {printable(store)} yet. Waiting for it.", err=True)
        server.serve_forever()
