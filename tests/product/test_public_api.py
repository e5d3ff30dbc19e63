"""Programs are written against these names. Lines may be added to api.txt, but never changed."""

import pytest

from support import public_api


@pytest.fixture(scope="module")
def present():
    return public_api.present()


def test_all_that_was_promised_is_still_there(present):
    assert sorted(public_api.pinned() - present) == []


def test_all_that_is_public_is_pinned(present):
    remedy = "if these are meant to be public, run: python tests/support/public_api.py"
    assert sorted(present - public_api.pinned()) == [], remedy


def test_the_pin_runs_every_command(present):
    commands = {line.split()[1] for line in present if line.startswith("gridheal ")}
    runs = {line.split(": ")[1].split()[0] for line in public_api.RUNS.strip().splitlines()}
    assert commands - runs == {"--version"}
