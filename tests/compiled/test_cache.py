import os
import shutil
from pathlib import Path

import brood_dist
from brood_dist.compiled.cache import CACHE_VARIABLE
from tests.helpers import run_python

SMALL_KERNEL = """
import numpy as np
from brood_dist.warmup.starts import pc
print(pc.__file__, pc.pc_skeleton(np.eye(3), 10, 0.1).sum())
"""


def test_kernels_are_compiled_once_and_kept_outside_the_installation(tmp_path, monkeypatch):
    """Permissions do not stop root, so this checks that the installation is never written to."""
    installed, cache = tmp_path / "brood_dist", tmp_path / "cache"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(brood_dist.__file__).parent, installed, ignore=skipped)
    files = set(installed.rglob("*"))
    monkeypatch.chdir(tmp_path)
    environment = os.environ | {CACHE_VARIABLE: str(cache), "PYTHONDONTWRITEBYTECODE": "1"}

    def compiles():
        done = run_python(SMALL_KERNEL, env=environment)
        assert done.stdout.startswith(str(installed)) and done.stdout.endswith(" 0.0\n")
        return "Compiling" in done.stderr

    assert compiles() and not compiles()
    assert set(installed.rglob("*")) == files
    with (installed / "arrays.py").open("a") as imported_by_the_kernel:
        imported_by_the_kernel.write("# changed\n")
    assert compiles()
