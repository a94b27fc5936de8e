"""A family is one folder and one line, and inherits no answer from another."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import brood_dist
from tests import naive
from tests.helpers import run_python, weak_data

USE = """
import json, pandas as pd, brood_dist as bd
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import model_of

data, said = pd.read_csv("data.csv"), {}
said["exact"] = exact_edge_probabilities(model_of(data, score="toy", prior="uniform")).tolist()
"""
ASK = """
bd.sample(data, score="toy", prior="uniform", store="run", draws=500, seed=1)
run = bd.resume("run", draws=1000)
said["drawn"], graph = bd.edge_probabilities(run).to_numpy().tolist(), bd.consensus_graph(run)
assert not any("coefficient" in edge for *_, edge in graph.edges(data=True))
bd.write_report(run, "report.html")
for name, ask in {
    "causal effects": lambda: bd.causal_effect(run, "v0", "v1"),
    "predictions": lambda: bd.predict(run, data, "v0"),
    "fitted .json": lambda: bd.write_graph(graph, "g.json", run=run),
    "missing values": lambda: bd.sample(data.mask(data > 1.5), score="toy"),
    "cannot use ranks": lambda: bd.sample(data, score="toy", ranks=True),
    "needs the rows": lambda: bd.sample(data.cov(), score="toy", covariance_rows=12),
    "are categories": lambda: bd.sample(data.assign(v0=data.v0 > 0), score="toy"),
    "for numbers": lambda: bd.sample(data, score="toy", kernel="paper", start="pc"),
}.items():
    try:
        ask()
    except bd.BroodError as error:
        said[name] = str(error)
"""


@pytest.mark.thorough
def test_a_new_family_samples_resumes_and_refuses_the_rest(tmp_path, monkeypatch):
    for folder in (Path(brood_dist.__file__).parent, Path(__file__).parents[1]):
        shutil.copytree(folder, tmp_path / folder.name)
    monkeypatch.chdir(tmp_path)
    toy = shutil.copytree("tests/model/toy", Path("brood_dist/model/toy")) / "family.py"
    listing = Path("brood_dist/options/families.py")
    listing.write_text(listing.read_text().replace("FAMILIES = {", 'FAMILIES = {"toy": ("toy",),'))
    (data := weak_data(4, 12, seed=0)).to_csv("data.csv", index=False)
    gains = 12 * data.corr().to_numpy() ** 2

    def exact(sharpness):
        return naive.family_edges(4, 3, lambda node, P: sharpness * gains[node, list(P)].sum())

    said = json.loads(run_python(f"{USE}{ASK}print(json.dumps(said))").stdout)
    np.testing.assert_allclose(said.pop("exact"), exact(1), atol=1e-9)
    np.testing.assert_allclose(said.pop("drawn"), exact(1), atol=4.5 * 0.5 / np.sqrt(4000))
    assert len(said) == 8 and all(wanted in message for wanted, message in said.items())
    # No kernel imports the family, and yet its compiled code must not outlive a change to it.
    toy.write_text(toy.read_text().replace("SHARPNESS = 1.0", "SHARPNESS = 0.25"))
    said = json.loads(run_python(f"{USE}print(json.dumps(said))").stdout)
    np.testing.assert_allclose(said["exact"], exact(0.25), atol=1e-9)
