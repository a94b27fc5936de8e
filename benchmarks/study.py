"""A part of the paper's simulation study, with BDgraph beside it where R has that package."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from benchmarks.common import SCRATCH, print_table
from brood_dist.paper.study.figures import study_figure
from brood_dist.paper.study.grid import Grid
from brood_dist.paper.study.runner import run_study
from brood_dist.validation.metrics import accuracy

FOLDER = Path(os.environ.get("BROOD_DIST_STUDY", "build/study"))
GRID = Grid(nodes=(20, 80), noise=("gaussian",), start=("pc", "iterative"), seeds=3, chains=1)
BDGRAPH_ITERATIONS = 5000  # its default; the paper's 25,000 or more take minutes at p = 80


def has_bdgraph():
    check = ["Rscript", "-e", "library(BDgraph)"]
    return shutil.which("Rscript") and subprocess.run(check, capture_output=True).returncode == 0


def bdgraph_row(cell):
    kept = FOLDER / "cells" / f"{cell.name}.csv"
    if not kept.exists():
        network = cell.network()
        data = SCRATCH / f"{cell.name}.csv"
        out = SCRATCH / f"{cell.name}.out"
        network.data.to_csv(data, index=False)
        call = [
            "Rscript",
            Path(__file__).with_name("bdgraph.R"),
            data,
            out,
            str(BDGRAPH_ITERATIONS),
            str(cell.seed),
        ]
        done = subprocess.run(
            call, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        )
        if done.returncode:
            print(f"BDgraph failed on {cell.name}: {done.stderr}", file=sys.stderr)
            return None
        scores = accuracy(pd.read_csv(out).to_numpy(), network.truth.to_numpy() > 0).loc["skeleton"]
        row = cell._asdict() | {
            "graph": "skeleton",
            "cpu_seconds": float(done.stdout.split()[-1]),
            **scores,
        }
        pd.DataFrame([row]).to_csv(kept, index=False)
    return pd.read_csv(kept)


def print_means(table, graph, metric, digits):
    part = table[table.graph == graph].assign(
        way=lambda rows: rows.method + " (" + rows.start + ", " + rows.sparsity + ")"
    )
    means = part.pivot_table(metric, "way", ["nodes", "rows"]).map(f"{{:.{digits}f}}".format)
    means.columns = [f"p={nodes} n={rows}" for nodes, rows in means.columns]
    print_table(
        f"Mean {metric}, {graph}", means.rename_axis("method (start, sparsity)").reset_index()
    )


def main():
    table = run_study(GRID, FOLDER, None, lambda text: print(text, file=sys.stderr))
    if has_bdgraph():
        cells = [
            c._replace(method="BDgraph", start="empty")
            for c in GRID.cells()
            if c.method == "collapsed"
        ]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            table = pd.concat([table, *pool.map(bdgraph_row, cells)])
    else:
        print("skipped BDgraph: install Debian's r-cran-bdgraph", file=sys.stderr)
    table.to_csv(FOLDER / "study.csv", index=False, float_format="%.4g")
    is_shown = (table.sparsity == "plus-one") | (table.method == "collapsed")
    figure = study_figure(table[is_shown & (table.graph == "dag")], "pr_auc", "Directed edges")
    figure.savefig(FOLDER / "study.png", dpi=80)
    for graph, metric, digits in (
        ("dag", "pr_auc", 2),
        ("dag", "roc_auc", 2),
        ("skeleton", "pr_auc", 2),
        ("skeleton", "cpu_seconds", 1),
    ):
        print_means(table, graph, metric, digits)


if __name__ == "__main__":
    main()
