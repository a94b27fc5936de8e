"""The tutorial's accuracy against the reference graph, from the tutorial's own commands."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import brood_dist as bd
from benchmarks.common import COMMAND, SCRATCH, print_table, shared_cases

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"


def main():
    cases = shared_cases("sachs.tsv", "sachs.edges.csv")
    if len(cases) < 2:
        return
    for case in cases:
        shutil.copy(case.path, SCRATCH)
    script = "".join(re.findall(r"^```sh\n(.*?)^```", PAGE.read_text(), re.M | re.S))
    path = {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(
        ["bash", "-ec", script], cwd=SCRATCH, env=os.environ | path, check=True, capture_output=True
    )
    for store in ("pooled.zarr", "known.zarr"):
        scores = bd.evaluate(SCRATCH / store, SCRATCH / "sachs.edges.csv")
        print_table(store, scores.round(2).reset_index())


if __name__ == "__main__":
    main()
