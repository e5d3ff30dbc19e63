import re
import runpy
import shlex
import warnings

import pytest
from typer.testing import CliRunner

import gridheal
from gridheal.cli.commands import app

from support.networks import ROOT

PAGES = {p.relative_to(ROOT / "docs").as_posix(): p for p in sorted((ROOT / "docs").rglob("*.md"))}
PAGES["README.md"] = ROOT / "README.md"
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
        (tmp_path / name).parent.mkdir(exist_ok=True)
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


def test_the_reference_is_what_the_schemas_and_commands_give():
    for name, text in runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]().items():
        assert TEXTS[f"reference/{name}"] == text, "run docs/reference.py"


def anchors(text):
    headings = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for name, text in TEXTS.items():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            path = PAGES[name].parent / target if target else PAGES[name]
            assert path.exists(), f"{name}: {target}"
            assert not anchor or anchor in anchors(path.read_text("utf-8")), f"{name}: {anchor}"
