"""The `python` and `sh` blocks in docs/ run, in the order of their page. `console` ones do not."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import mixed_data, weak_data

TOP = Path(__file__).parents[1]
PAGES = sorted((TOP / "docs").glob("*.md"))


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.M | re.S)


def write_stand_ins_for_the_tutorials_files(folder):
    credit = mixed_data(16, 100, seed=0).set_axis([f"A{n + 1}" for n in range(16)], axis=1)
    credit = credit.mask(np.eye(100, 16, dtype=bool))
    credit.to_csv(folder / "credit.txt", sep="\t", na_rep="*", index=False)
    names = ["raf", "mek", "plc", "pip2", "pip3", "erk", "akt", "pka", "pkc", "p38", "jnk"]
    data = np.exp(weak_data(11, 7466, seed=0, density=0.2)).set_axis(names, axis=1)
    data.to_csv(folder / "sachs.tsv", sep="\t", index=False)
    (folder / "sachs.edges.csv").write_text("parent,child\nraf,mek\n")


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.stem)
@pytest.mark.thorough
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stand_ins_for_the_tutorials_files(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [*sorted(TOP.glob("*.md")), *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
