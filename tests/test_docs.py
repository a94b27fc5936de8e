"""The `python` and `sh` blocks of a page run in their order, and print the `text` block after them.

With BROOD_DIST_WRITE_DOCS=1, those outputs are written into the pages.
"""

import contextlib
import doctest
import inspect
import io
import os
import re
import shutil
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pytest

import brood_dist as bd
from tests.conftest import SHARED
from tests.helpers import command, weak_data
from tests.outputs import first_difference

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```(python|sh)\n((?:(?!```).*\n)*)```\n(?:\n```text\n((?:(?!```).*\n)*)```)?", re.M
)
PLAIN_COMMAND = re.compile(r"brood-dist (?P<arguments>[\w ./,=-]+)(> (?P<file>[\w.]+))?( +#.*)?")
FUNCTIONS = [name for name in bd.__all__ if name[0].islower()]
TUTORIALS = {"README": ["real/cars.txt"], "tables": ["real/cars.txt"], "experiments": ["sachs.tsv"]}
# The cars have nearly collinear columns, so the draws decide which graph's faults are listed.
LAST_STABLE_WORDS = {"tables": "The model does not fit"}
CARS = ["mpg", "cylinders", "displacement", "horsepower", "weight", "acceleration", "modelyear"]


def write_stand_ins_for_the_tutorials_files(folder):
    cars = weak_data(7, 100, seed=0).set_axis(CARS, axis=1)
    cars.assign(origin=np.arange(100) % 3).to_csv(folder / "cars.txt", sep="\t", index=False)
    names = ["raf", "mek", "plc", "pip2", "pip3", "erk", "akt", "pka", "pkc", "p38", "jnk"]
    data = np.exp(weak_data(11, 7466, seed=0, density=0.2)).set_axis(names, axis=1)
    data.to_csv(folder / "sachs.tsv", sep="\t", index=False)


def shell_output(code, capfd, needs_bash):
    """Plain commands run in this process, since a new one takes seconds to import the package."""
    lines, text = [PLAIN_COMMAND.fullmatch(line) for line in code.splitlines()], ""
    if needs_bash or not all(lines):
        done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout
    for line in lines:
        status, output, messages = command(capfd, *line["arguments"].split())
        assert status == 0, messages
        if line["file"]:
            Path(line["file"]).write_text(output)
        else:
            text += output
    return text


def python_output(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def wrapped(text):
    hanging = {"subsequent_indent": "  ", "break_on_hyphens": False}
    return "".join(textwrap.fill(line, 100, **hanging) + "\n" for line in text.splitlines())


def stable_part(page, text):
    last_words = LAST_STABLE_WORDS.get(page.stem)
    return "".join(text.partition(last_words)[:2]) if last_words else text


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda page: page.stem
)
@pytest.mark.thorough
def test_the_examples_run_and_print_what_is_shown(page, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [SHARED / "data" / name for name in TUTORIALS.get(page.stem, [])]
    is_real = all(file.exists() for file in files)
    write_stand_ins_for_the_tutorials_files(tmp_path)
    for file in files if is_real else ():
        shutil.copyfile(file, file.name)
    names, is_writing = {}, os.environ.get("BROOD_DIST_WRITE_DOCS")

    def run(example):
        language, code, shown = example.groups()
        if language == "python":
            printed = wrapped(python_output(code, names))
        else:
            printed = wrapped(shell_output(code, capfd, needs_bash=page.stem == "README"))
        if shown is None or not (is_real or page.stem == "README"):
            return example[0]
        difference = first_difference(stable_part(page, shown), stable_part(page, printed))
        assert is_writing or not difference, f"{difference}:\n{printed}"
        return f"```{language}\n{code}```\n\n```text\n{printed}```"

    written = EXAMPLE.sub(run, page.read_text())
    if is_writing:
        page.write_text(written)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_in_the_reference_with_all_its_parameters(name):
    function = getattr(bd, name)
    text = inspect.cleandoc(function.__doc__)
    assert f"brood_dist.{name}\n" in (TOP / "docs/api.rst").read_text()
    assert all(f"\n{title}\n---" in text for title in ("Parameters", "Returns", "Examples"))
    above = text.partition("\nReturns\n")[0].replace(", **", ", ")
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : |$)", above, re.M)
    assert set(inspect.signature(function).parameters) <= set(", ".join(entries).split(", "))


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.thorough
def test_each_functions_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, said = getattr(bd, name).__doc__, []
    example = doctest.DocTestParser().get_doctest(text, {"bd": bd}, name, None, None)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert tried and not failed, "".join(said)


@pytest.mark.parametrize("page", [TOP / "CONTRIBUTING.md", *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            included = re.findall(r"{include} (.*)", target.read_text())
            text = "".join((target.parent / own).read_text() for own in [target.name, *included])
            headings = re.findall(r"^#+ (.*)", text.lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
