import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.skips import NO_SHARED

ALLOWED = f"""
def test_passes(): assert True
def test_lacks_the_data(): pytest.skip({NO_SHARED!r})
@pytest.mark.xfail
def test_is_known_to_fail(): assert False
"""
SKIPS = """
@pytest.fixture
def program(): pytest.skip("in a fixture")
def test_with_a_fixture(program): pass
def test_in_its_body(): pytest.skip("in a test")
@pytest.mark.skipif(True, reason="by a mark")
def test_with_a_mark(): pass
"""
SKIPPED_FILE = "pytest.importorskip('absent_package', reason='at collection')"


def run_pytest(folder, files, *flags, no_skips="1"):
    for number, code in enumerate(files):
        (folder / f"test_{number}.py").write_text(f"import pytest\n{code}")
    variables = {
        "BROOD_DIST_NO_SKIPS": no_skips,
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",  # the installed plugins take seconds to import
        "PYTEST_ADDOPTS": "",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    call = [sys.executable, "-m", "pytest", "-p", "tests.skips", "-p", "xdist.plugin", *flags]
    return subprocess.run(
        call, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )


@pytest.mark.parametrize("flag", ["--continue-on-collection-errors", "--numprocesses=1"])
def test_every_kind_of_skip_fails_with_its_reason(tmp_path, flag):
    done = run_pytest(tmp_path, [SKIPS, SKIPPED_FILE], flag)
    assert done.returncode == 1 and "1 failed, 3 errors" in done.stdout
    for reason in ("in a fixture", "in a test", "by a mark", "at collection"):
        assert f"forbids this skip: {reason}" in done.stdout


def test_a_machine_without_the_reference_data_passes(tmp_path):
    done = run_pytest(tmp_path, [ALLOWED])
    assert done.returncode == 0 and "1 passed, 1 skipped, 1 xfailed" in done.stdout


def test_skips_are_allowed_outside_ci(tmp_path):
    done = run_pytest(tmp_path, [SKIPS, SKIPPED_FILE], no_skips="")
    assert done.returncode == 0 and "4 skipped" in done.stdout
