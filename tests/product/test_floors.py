"""The code is built in floors: a room imports only from those listed before it."""

import ast
import re

import pytest

from support.networks import ROOT

FLOORS = {
    "": "simulator agents scenarios analysis api",
    "simulator": (
        "compiled errors network flow reduction model state protection conditions operation "
        "field run"
    ),
    "agents": "chance comms restoration reconfiguration switching control distributed",
    "scenarios": "tables networks records bundled setup files",
    "analysis": "indices report results execution networks switching runs studies planning stored",
}


def imports_under(folder):
    """Each file's module, with each module of this package that it imports, as lists of names."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        own = list(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            for package, *rest in (name.split(".") for name in names):
                if package == "gridheal":
                    is_layer = rest and rest[0] in FLOORS[""].split()
                    yield own, rest if is_layer else ["api", *rest]


@pytest.mark.parametrize("folder", FLOORS)
def test_a_room_imports_only_from_those_before_it(folder):
    rooms, depth = FLOORS[folder].split(), int(bool(folder))
    upward, seen = [], set()
    for layer in [folder] if folder else rooms:
        for own, other in imports_under(layer):
            if own[:depth] == other[:depth] and own[depth] != "__init__":
                seen.add(own[depth])
                if rooms.index(other[depth]) > rooms.index(own[depth]):
                    upward.append(f"{'.'.join(own)} imports {'.'.join(other)}")
    assert upward == []
    assert len(seen) >= len(rooms) - 3  # the lowest rooms import nothing


def test_no_two_packages_import_each_other():
    def package_of(names):
        folders = [names[:count] for count in range(1, len(names) + 1)]
        return ".".join([folder for folder in folders if ROOT.joinpath(*folder).is_dir()][-1])

    pairs = {
        (package_of(own[:-1]), package_of(other))
        for layer in FLOORS[""].split()[:-1]
        for own, other in imports_under(layer)
    }
    # Two files stand at the foot of the simulator, and one at its top; one at the foot of agents.
    inner = {(a, b) for a, b in pairs if a != b and not {a, b} & {"simulator", "agents"}}
    assert len(inner) > 50
    assert sorted((a, b) for a, b in inner if (b, a) in inner) == []


def test_the_architecture_page_names_files_and_classes_that_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:simulator|agents|scenarios|analysis|tests)/[\w/.]*)`", page)
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / path).exists()] == []

    rows = [line.split("|") for line in page.splitlines() if line.endswith(".py` |")]
    assert len(rows) > 15
    for *_, classes, _meaning, files, _end in rows:
        source = "".join((ROOT / path).read_text("utf-8") for path in re.findall("`(.+?)`", files))
        for name in re.findall("`(.+?)`", classes):
            assert re.search(rf"^class {name}\b", source, re.MULTILINE), name
