import re
import shlex
import warnings

import pytest
from typer.testing import CliRunner

import gridheal
from gridheal.cli.commands import app
from gridheal.scenarios.setup.checking import all_keys
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.network.schema import TABLES

from support.networks import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}


def examples():
    """Each with the files that its page has shown so far, in blocks with a name."""
    for page, text in TEXTS.items():
        files = {}
        for language, name, code in re.findall(r"(?s)```(\w+)(?: name=(\S+))?\n(.*?)```", text):
            if name:
                files = files | {name: code}
            elif language in ("python", "console", "toml"):
                yield pytest.param(language, code, files, text, id=f"{page} {language}")


@pytest.mark.parametrize(("language", "code", "files", "page"), list(examples()))
def test_an_example_runs(language, code, files, page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, content in files.items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    with warnings.catch_warnings():
        if re.search("(import|from) pandapower", page):
            warnings.filterwarnings("ignore", category=DeprecationWarning)
            warnings.filterwarnings("ignore", category=FutureWarning)
            pytest.importorskip("pandapower")
        if language == "python":
            exec(code, {})
            assert capsys.readouterr().out
        elif language == "toml":
            (tmp_path / "example.toml").write_text(code)
            assert gridheal.run("example.toml").faults
        else:
            for line in code.splitlines():
                assert CliRunner().invoke(app, shlex.split(line)[2:]).exit_code == 0, line


def test_every_column_and_key_is_documented():
    for table, columns in TABLES.items():
        rows = re.search(rf"(?m)^\| `{table}`.*(\n\| \|.*)*", TEXTS["networks.md"])[0]
        assert [c.name for c in columns if f"`{c.name}`" not in rows] == []
    page = TEXTS["scenarios.md"].replace(".SECTOR", "")
    keys = [".".join(key) for key in all_keys(Settings)]
    assert [key for key in keys if f"`{key}" not in page] == []


def test_every_link_leads_somewhere():
    for name, text in TEXTS.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (PAGES[name].parent / target).exists(), f"{name}: {target}"
