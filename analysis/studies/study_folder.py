"""The folder of a study that is under way, and what may be resumed from it."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridheal.analysis.results import files
from gridheal.analysis.results.result import manifest_for
from gridheal.analysis.studies.store import TABLES
from gridheal.scenarios.files.manifest import MANIFEST, read_manifest
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.simulator.errors import InputError, Problem


def years_in(home: Path) -> tuple[int, int]:
    """The years that the study in a folder was meant to have, and those it has if finished."""
    if (home / files.UNFINISHED / MANIFEST).exists():
        return read_manifest(home / files.UNFINISHED).get("years", 0), 0
    with suppress(OSError, ValueError, KeyError):
        years = int(json.loads((home / files.SUMMARY).read_bytes())["years"] or 0)
        return years, years
    return 0, 0


def unfinished(home: Path, scenario: Scenario, years: int, resume: bool, force: bool) -> Path:
    """Make the folder for a study's years, with the years that `resume` finds.

    Earlier results stay as they are until the study is finished.
    """
    folder = home / files.UNFINISHED
    manifest = manifest_for("study", [scenario])
    files.check_free(home, force or (resume and (home / MANIFEST).exists()))
    files.spare_folders(home, TABLES)
    begun = next((path for path in (folder, home) if (path / MANIFEST).exists()), None)
    if begun == folder and not (resume or force):
        message = "holds an unfinished study; go on with --resume, or start again with --force"
        raise InputError(Problem(message, str(home)))
    with files.explained(home):
        if resume and begun:
            _refuse_changes(read_manifest(begun), manifest, home)
        elif begun == folder:
            shutil.rmtree(folder)
        elif folder.exists() and any(not p.name.startswith(".") for p in folder.iterdir()):
            raise InputError(Problem("is in the way, and is not a study's", str(folder)))
        folder.mkdir(parents=True, exist_ok=True)
        files.write_whole(folder / MANIFEST, files.as_json(manifest | {"years": years}, None))
        if resume and begun == home:
            for table in TABLES:
                shutil.copytree(home / table, folder / table, copy_function=files.link_or_copy)
    return folder


def _refuse_changes(then: dict[str, Any], now: dict[str, Any], home: Path) -> None:
    if then["kind"] != "study":
        raise InputError(Problem(f"holds a {then['kind']}, and only a study resumes", str(home)))
    if then["gridheal_version"] != now["gridheal_version"]:
        message = (
            f"cannot be resumed, as gridheal {then['gridheal_version']} began it and this is "
            f"{now['gridheal_version']}; use that version, or start again with --force"
        )
        raise InputError(Problem(message, str(home)))
    old = then["scenarios"][0]
    new = now["scenarios"][0]
    changed = [key for key, value in new["settings"].items() if old["settings"].get(key) != value]
    for name, table in new["tables"].items():
        if old["tables"].get(name) != table:
            changed.append(f"the {name} table")
    if old["policy"] != new["policy"] and "control" not in changed:
        changed.append("the controller")
    if changed:
        message = f"cannot be resumed, as this has changed since it began: {', '.join(changed)}"
        raise InputError(Problem(message, str(home)))
