"""With BROOD_DIST_NO_SKIPS=1, as in CI, a test or a file that skips fails instead."""

import os

import pytest

NO_SHARED = "the folder of reference data, ../shared, is absent"
# CI can install a program or a package, but neither data outside the repository nor a privilege.
EXCUSES = [NO_SHARED, "needs the right to mount a small disk"]


def fail_if_skipped(report):
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if is_skip and os.environ.get("BROOD_DIST_NO_SKIPS"):
        file, line, message = report.longrepr
        reason = message.removeprefix("Skipped: ")
        if reason not in EXCUSES:
            report.outcome = "failed"
            report.longrepr = f"{file}:{line}: BROOD_DIST_NO_SKIPS forbids this skip: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_if_skipped((yield))
