"""Puts the engine's circuit into its normal state, so that this is the state that it solves."""

import json
import re
from collections import defaultdict
from typing import Any

from gridheal.scenarios.networks.opendss.script import Script
from gridheal.scenarios.networks.opendss.solving import PROTECTION
from gridheal.scenarios.networks.opendss.stated import Stated

_FULL = 1  # a flag of the engine's JSON
_DEVICES = tuple(f"{kind}." for kind in (*PROTECTION, "swtcontrol"))


def is_normally_open(device: Stated) -> bool | None:
    """What a device's Normal says, or else its State. None if the script says neither."""
    if "normal" in device:
        return _is_open(device["normal"])
    return _is_open_now(device)


def _is_open_now(device: Stated) -> bool | None:
    values = [value for name, value in device.items() if name in ("state", "action")]
    return _is_open(values[-1]) if values else None


def _is_open(value: str) -> bool | None:
    """Whether a position is open or tripped. None for a fuse whose phases differ."""
    phases = {word[0] in "ot" for word in re.findall(r"\w+", value)}
    return phases.pop() if len(phases) == 1 else None


def set_normal_state(script: Script, stated: dict[str, Stated]) -> None:
    """Move each terminal whose device states Normal. One open device there keeps it open."""
    dss = script.dss
    for (branch, terminal), devices in _devices_by_place(dss, stated).items():
        ruling = [name for name in devices if "normal" in stated[name]]
        positions = {is_normally_open(stated[name]) for name in devices} - {None}
        if not (ruling and positions):
            continue
        opened = True in positions
        dss.Circuit.SetActiveElement(branch)
        was_open = dss.CktElement.IsOpen(terminal, 0)
        for name in ruling:
            if _differs(name, stated[name], was_open, opened):
                script.note("Normal and State differ for these, and Normal is used", name)
        position = "open" if opened else "closed"
        for name in devices:
            if name.startswith("swtcontrol."):  # or it would move the terminal back
                dss.Text.Command(f"edit {name} lock=no normal={position} state={position}")
        dss.Circuit.SetActiveElement(branch)
        if opened:
            dss.CktElement.Open(terminal, 0)
        else:
            dss.CktElement.Close(terminal, 0)


def _differs(name: str, device: Stated, was_open: bool, opened: bool) -> bool:
    """Whether the script leaves a device in another position than its normal one."""
    now = _is_open_now(device)
    if now is not None:
        return now != is_normally_open(device)
    if name.startswith("swtcontrol.") and opened:  # it opens by itself at the next solution
        return False
    return was_open != opened


def _devices_by_place(dss: Any, stated: dict[str, Stated]) -> dict[tuple[str, int], list[str]]:
    """The enabled devices at each terminal of a branch."""
    places: dict[tuple[str, int], list[str]] = defaultdict(list)
    for name in map(str.lower, dss.Circuit.AllElementNames()):
        if not name.startswith(_DEVICES) or name not in stated:
            continue
        dss.Circuit.SetActiveElement(name)
        values = json.loads(dss.Element.ToJSON(_FULL))
        if not (values["Enabled"] and values["SwitchedObj"]):
            continue
        branch = values["SwitchedObj"]
        terminal = values["SwitchedTerm"]
        dss.Circuit.SetActiveElement(branch)
        if 0 < terminal <= dss.CktElement.NumTerminals():
            places[branch.lower(), terminal].append(name)
    return places
