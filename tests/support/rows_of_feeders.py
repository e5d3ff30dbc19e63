"""Feeders of equal sections from one substation, for timelines that are worked out by hand."""

import gridheal

from support.networks import from_text
from support.replay import assert_consistent


def feeders(ties=(), customers=None, **controls):
    """`A="rmm"` is a feeder of three sections, with a remote breaker and two manual switches.

    An `f` is a fuse. Section `LA2` is 1 km long, has switch `SA2` and feeds load `DA2` at bus `A2`,
    with 100 kW and 100 customers. A tie is `("A3", "B1", "m")`.
    """
    words = {"r": "remote", "m": "manual", "f": "manual"}
    lines, switches, loads = [], [], []
    for name, letters in controls.items():
        for number, letter in enumerate(letters, 1):
            bus, near = f"{name}{number}", f"{name}{number - 1}" if number > 1 else "S"
            kind = "fuse" if letter == "f" else "switch" if number > 1 else "breaker"
            count = (customers or {}).get(bus, 100)
            lines.append(f"L{bus},{near},{bus},.1,.1,1")
            switches.append(f"S{bus},L{bus},{near},{kind},{words[letter]},1")
            loads.append(f"D{bus},{bus},{count},{count}")
    for one, other, letter in ties:
        lines.append(f"LT{one}{other},{one},{other},0,0,0")
        switches.append(f"T{one}{other},LT{one}{other},{one},switch,{words[letter]},0")
    return from_text(
        sources="id,bus G,S",
        lines=" ".join(["id,from_bus,to_bus,r_ohm,x_ohm,length_km", *lines]),
        switches=" ".join(["id,branch,bus,kind,control,closed", *switches]),
        loads=" ".join(["id,bus,p_kw,customers", *loads]),
    )


def storm(network, *faults, policy="central", crews=2, **keys):
    """A run with crews, checked against a replay. A fault is (at_s, branch), and takes 4 h."""
    keys["control"] = {"policy": policy} | keys.get("control", {})
    keys["field"] = {"crews": crews} | keys.get("field", {})
    script = [dict(zip(("at_s", "branch", "repair_h"), fault, strict=False)) for fault in faults]
    result = gridheal.run(gridheal.Scenario(network, faults=script, **keys))
    assert_consistent(network, result)
    return result


def work(result, crew=None):
    """Each stretch of work, as (activity, element, start, end) in minutes."""
    rows = result.crews if crew is None else result.crews[result.crews["crew"] == f"crew {crew}"]
    return [
        (row.activity, row.element, round(row.start_s / 60, 1), round(row.end_s / 60, 1))
        for row in rows.itertuples()
    ]


def back_at(result):
    """By load: the minute at which its last outage ended."""
    return (result.outages.groupby("load")["end_s"].max() / 60).round(1).to_dict()
