import io
import os
import pty
import re
import subprocess

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import brood_dist as bd
from tests.helpers import assert_same_draws, command, run_python, sample


def test_sample_summary_and_edges(capfd, data_file, tmp_path):
    store = tmp_path / "run.zarr"
    status, output, messages = command(
        capfd, "sample", data_file, "-o", store, "--seed", 0, "--no-standardize"
    )
    assert (status, messages) == (0, "") and "Converged" in output
    assert_same_draws(bd.load(store), sample(data_file, seed=0, standardize=False))
    status, summary, messages = command(capfd, "summary", store)
    assert (status, messages) == (0, "") and summary.startswith(f"{output}\nWhere the time went")
    stages = [
        line.rsplit(maxsplit=3)[0] for line in summary.removeprefix(output).splitlines()[3:-1]
    ]
    assert stages == [
        "start-up",
        "choice of the model",
        "warm-up",
        "draws",
        "diagnostics",
        "check",
        "all",
    ]
    expected = bd.edge_probabilities(bd.load(store))
    matrix = pd.read_csv(io.StringIO(command(capfd, "edges", store, "--matrix")[1]), index_col=0)
    np.testing.assert_allclose(matrix.loc[expected.index, expected.columns], expected)
    edges = pd.read_csv(io.StringIO(command(capfd, "edges", store)[1]))
    assert list(edges.columns[:3]) == ["parent", "child", "probability"]
    assert edges.probability.is_monotonic_decreasing and len(edges) == len(bd.edges(bd.load(store)))
    assert all(
        expected.loc[e.parent, e.child] == pytest.approx(e.frequency) for e in edges.itertuples()
    )


def test_a_short_run_ends_with_a_warning(capfd, data_file, tmp_path):
    status, output, messages = command(
        capfd, "sample", data_file, "-o", tmp_path / "run", "--draws", 10
    )
    assert (
        status == 0 and "Not converged" in output and messages.startswith("warning: Not converged")
    )


def test_demo_recovers_its_network(capfd):
    status, output, _ = command(capfd, "demo")
    assert status == 0 and "Converged" in output
    counts = r"Of (\d+) true edges, (\d+) were .* 0.5, (\d+) of them .* False links: (\d+)"
    true, linked, directed, false = map(int, re.search(counts, output).groups())
    assert true == bd.simulate(30, 500, seed=1).truth.to_numpy().sum()
    assert linked >= 0.95 * true and directed >= 0.8 * true and false <= 0.1 * true


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("a,b\n1,2\n,3\n4,5\n", ["--missing", "refuse"], "missing values: 'a' (1)"),
        ("a,b,c\n1.5,2,x\n2,3,y\n4,1,x\n", ["--score", "bge"], "'c'"),
        ("a,b\n1,2\n1,3\n1,5\n", [], "'a' is constant"),
        ("a,a\n1,2\n2,3\n5,5\n", [], "named 'a'"),
        ("", [], "data.csv"),
        (None, ["--chains", 0], "chains must be a whole number of at least 1"),
        (None, ["--c-star", -1], "--c-star must be above 0"),
        (None, ["--kernel", "gibbs"], "'collapsed'"),
        (None, ["--prior", "fair", "--save-spaces"], "--save-spaces needs"),
        (None, ["--backend", "threads", "--address", "auto"], "cannot go with"),
    ],
)
def test_bad_input_gets_one_line(capfd, data_file, tmp_path, text, flags, words):
    if text is not None:
        data_file.write_text(text)
    status, output, messages = command(capfd, "sample", data_file, "-o", tmp_path / "run", *flags)
    assert status != 0 and output == "" and not (tmp_path / "run").exists()
    assert messages.startswith("error: ") and messages.count("\n") == 1 and words in messages


@pytest.mark.thorough
def test_a_terminal_shows_a_bar_for_each_chain(data_file, tmp_path):
    screen, terminal = pty.openpty()
    call = ["brood-dist", "sample", data_file, "-o", tmp_path / "run", "--chains", "2"]
    with subprocess.Popen(
        call, stderr=terminal, stdout=subprocess.PIPE, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises((OSError, EOFError)):
            while chunk := os.read(screen, 4096):
                shown += chunk
            raise EOFError
        assert b"chain 0" not in process.stdout.read()
    assert b"chain 0" in shown and b"chain 1" in shown and b"1000/1000" in shown


@pytest.mark.thorough
def test_a_notebook_shows_a_bar_for_each_chain(data_file):
    cell = nbformat.v4.new_code_cell(
        f"import brood_dist as bd; run = bd.sample({str(data_file)!r}, seed=1)"
    )
    NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=300).execute()
    (shown,) = [output["data"]["text/html"] for output in cell.outputs if "data" in output]
    assert "chain 3" in shown and "1000/1000" in shown


@pytest.mark.parametrize("name", ["summary", "edges"])
@pytest.mark.thorough
def test_reading_a_run_loads_no_plots_and_prints_the_same(capfd, data_file, tmp_path, name):
    sample(data_file, store=tmp_path / "run")
    code = """
import atexit, sys
from brood_dist.cli.main import main
atexit.register(lambda: print(*(n for n, m in sys.modules.items() if m), file=sys.stderr))
main()
"""
    done = run_python(code, name, tmp_path / "run")
    unused = {"matplotlib", "arviz_base", "xarray_einstats", "ray", "networkx", "rich"}
    assert unused & set(done.stderr.split()) == set()
    assert done.stdout == command(capfd, name, tmp_path / "run")[1]


def test_help_and_import_load_nothing_heavy():
    code = "import sys, brood_dist.cli.main; print(*sys.modules)"
    assert not {"numpy", "numba", "ray", "arviz_stats"} & set(run_python(code).stdout.split())
