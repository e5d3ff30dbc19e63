"""In CI, a test that should run cannot skip in silence."""

import os
import shutil
import subprocess
import sys

import pytest

from support.networks import ROOT

NEEDS_OUTSIDE = "@pytest.mark.outside\ndef test_it(): pass"
SKIPS_ITSELF = "@pytest.mark.outside\ndef test_it(): pytest.skip('another reason')"
SKIPS_ITS_FILE = "pytest.importorskip('no_such_module')"


def outcome(tmp_path, code, **variables):
    """The last line that pytest prints for the code, in a checkout that has no other test."""
    tests = tmp_path / "checkout" / "tests"
    shutil.copytree(ROOT / "tests" / "support", tests / "support")
    shutil.copy(ROOT / "tests" / "conftest.py", tests)
    shutil.copy(ROOT / "pyproject.toml", tests.parent)
    (tests / "test_it.py").write_text(f"import pytest\n{code}\n")
    env = dict(os.environ)
    env.pop("GRIDHEAL_OUTSIDE", None)
    command = [sys.executable, "-m", "pytest", "--quiet"]
    done = subprocess.run(
        command, cwd=tests.parent, env=env | variables, capture_output=True, text=True
    )
    return done.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("code", "ci", "expected"),
    [
        (NEEDS_OUTSIDE, "true", "1 passed"),
        (SKIPS_ITSELF, "true", "1 failed"),
        (SKIPS_ITS_FILE, "true", "1 error"),
        (SKIPS_ITSELF, "", "1 skipped"),
    ],
    ids=["runs", "test skips", "file skips", "not in CI"],
)
def test_where_the_outside_networks_are_present_ci_allows_no_skip(code, ci, expected, tmp_path):
    (tmp_path / "shared" / "outside").mkdir(parents=True)
    assert expected in outcome(tmp_path, code, CI=ci)


def test_where_they_are_absent_their_tests_skip(tmp_path):
    assert "1 skipped" in outcome(tmp_path, NEEDS_OUTSIDE, CI="true")


def test_a_folder_that_is_named_but_absent_fails_in_ci(tmp_path):
    absent = str(tmp_path / "absent")
    assert "1 error" in outcome(tmp_path, NEEDS_OUTSIDE, CI="true", GRIDHEAL_OUTSIDE=absent)
