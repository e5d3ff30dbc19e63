"""Fixtures for all tests, and the rule that CI does not let a test skip without a good reason."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from gridheal.scenarios.bundled import catalogue

from support.networks import OUTSIDE

NO_OUTSIDE = "needs other people's networks, in the folder that GRIDHEAL_OUTSIDE names"


@pytest.fixture
def folder(tmp_path):
    """A copy of billinton4 to edit."""
    return Path(shutil.copytree(catalogue.network_folder("billinton4"), tmp_path / "grid"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("outside") and not OUTSIDE.is_dir():
        pytest.skip(NO_OUTSIDE)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    return failed_if_skipped_in_ci(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """A whole file skips here, when it calls `importorskip` as it is imported."""
    report = yield
    return failed_if_skipped_in_ci(report)


def failed_if_skipped_in_ci(report):
    if os.environ.get("CI") != "true" or not report.skipped or hasattr(report, "wasxfail"):
        return report
    _file, _line, reason = report.longrepr
    if not may_skip_in_ci(reason):
        report.outcome = "failed"
        report.longrepr = f"This may not skip when CI=true. {reason}"
    return report


def may_skip_in_ci(reason):
    if NO_OUTSIDE in reason:
        return "GRIDHEAL_OUTSIDE" not in os.environ  # a folder that was named must be there
    if "import 'pandapower" in reason or "import 'simbench" in reason:
        return sys.version_info >= (3, 13)  # where the `test` extra leaves them out
    return False
