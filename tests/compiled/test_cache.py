import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock, Timeout

import brood_dist
from brood_dist.compiled.cache import CACHE_VARIABLE
from brood_dist.compiled.events import TakeTurns
from brood_dist.run.samplers import sampler_for
from brood_dist.sampler.chains import collapsed
from brood_dist.search import orders as search
from tests.helpers import job_of, run_python, sample, swept, weak_data

SMALL_KERNEL = """
import numpy as np
from brood_dist.paper.starts import pc
print(pc.__file__, pc.pc_skeleton(np.eye(3), 10, 0.1).sum())
"""


@pytest.mark.thorough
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


def small_kernel(cache):
    done = run_python(SMALL_KERNEL, env=os.environ | {CACHE_VARIABLE: str(cache)})
    assert done.stdout.endswith(" 0.0\n")
    return done.stderr


@pytest.mark.thorough
def test_a_damaged_cache_is_a_miss_and_a_failed_save_a_warning(tmp_path):
    small_kernel(tmp_path)
    code = next(tmp_path.rglob("*.kernel"))
    content = bytearray(code.read_bytes())
    start = content.find(b"ELF") + 100  # in the machine code, where a pickle notices nothing
    content[start : start + 400] = bytes(400)
    code.write_bytes(content)
    assert "Compiling" in small_kernel(tmp_path) and small_kernel(tmp_path) == ""
    code.unlink()
    (code / "in the way").mkdir(parents=True)
    assert "cannot keep compiled code" in small_kernel(tmp_path)


@pytest.mark.parametrize("pipeline", ["InlineCompiler", swept("EntryCompiler")])
@pytest.mark.thorough
def test_a_pipeline_that_fails_gives_way_to_the_ordinary_one(tmp_path, pipeline):
    code = f"""
import brood_dist as bd
from brood_dist.compiled import pipelines
pipelines.{pipeline}.adapt = lambda self, library: library.gone_from_numba
run = bd.sample(bd.simulate(4, 30, seed=1).data, seed=1, model="plain")
print(run.sample_stats.lp.sum().item())
assert pipelines.InnerCompiler.has_failed
"""
    done = run_python(code, env=os.environ | {CACHE_VARIABLE: str(tmp_path)})
    expected = sample(brood_dist.simulate(4, 30, seed=1).data).sample_stats.lp.sum().item()
    assert float(done.stdout) == pytest.approx(expected)


def test_nobody_waits_for_ever_for_a_turn_to_compile(tmp_path):
    first, second = (TakeTurns(tmp_path / "lock", 0.1) for _ in range(2))
    first.on_start(None)
    second.on_start(None)
    second.on_end(None)
    with pytest.raises(Timeout):
        FileLock(tmp_path / "lock").acquire(blocking=False)
    first.on_end(None)
    assert FileLock(tmp_path / "lock").acquire(blocking=False)


@pytest.mark.parametrize("options", [{}, {"prior_over": "dags"}])
@pytest.mark.parametrize("has_holes", [False, True])
def test_what_is_compiled_ahead_is_what_the_run_calls(monkeypatch, options, has_holes):
    foreseen, data = [], weak_data(5, 30, seed=0).mask(np.eye(30, 5, dtype=bool) & has_holes)
    monkeypatch.setattr(collapsed, "compile_ahead", lambda *call: foreseen.append(call))
    options = options | {"kernel": "collapsed", "draws": 2, "tune": 4}
    sampler_for(job_of(data, **options)).compile_ahead()
    sample(data, **options)
    ((kernel, *arguments),) = foreseen
    assert tuple(map(kernel.typeof_pyval, arguments)) in kernel.overloads


@pytest.mark.parametrize("has_holes", [False, True])
def test_an_exact_run_has_the_search_of_its_model_check_compiled_ahead(monkeypatch, has_holes):
    foreseen, called, data = [], [], weak_data(5, 30, seed=0)
    data = data.mask(np.eye(30, 5, dtype=bool) & has_holes)
    monkeypatch.setattr(search, "compile_ahead", lambda *call: foreseen.append(call))
    sampler_for(job_of(data > 0)).compile_ahead()  # categories are not searched
    sampler_for(job_of(data)).compile_ahead()
    ((kernel, *arguments),) = foreseen
    monkeypatch.setattr(search, "climb_nodes", lambda *call: called.append(call) or kernel(*call))
    sample(data, draws=2)
    signatures = {tuple(map(kernel.typeof_pyval, call)) for call in called}
    assert signatures == {tuple(map(kernel.typeof_pyval, arguments))}


@pytest.mark.parametrize("helper", ["works", "fails"])
@pytest.mark.thorough
def test_a_helper_fills_the_cache_or_else_the_kernel_is_compiled_here(tmp_path, helper):
    code = f"""
import numpy as np
from brood_dist.compiled import ahead
from brood_dist.results import counts
ahead._HELPER = ahead._HELPER if {helper == "works"} else "raise SystemExit(1)"
parents = np.array([[[-1], [0]]], np.int16)
ahead.compile_ahead(counts._count, parents, np.zeros(2, np.int64), np.zeros((2, 2), np.int64))
print(counts.count_edges(parents).dense().astype(int).tolist(), len(counts._count.stats.cache_hits))
"""
    done = run_python(code, env=os.environ | {CACHE_VARIABLE: str(tmp_path)})
    assert done.stdout == f"[[0, 1], [0, 0]] {int(helper == 'works')}\n"
    assert done.stderr.count("Compiling") == 1
