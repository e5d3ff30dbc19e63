"""Replays a run's event log on the network's own tables, and checks what must always hold."""

from itertools import groupby

import numpy as np

from support.connectivity import Wiring

BEGINNINGS, ENDINGS = ("fault",), ("repair", "self_cleared")
OPENINGS, CLOSINGS = ("open", "source_off", "island_off"), ("close", "source_on", "island_on")


def assert_consistent(network, result, clearing_s=0):
    """A fault may be fed for `clearing_s`. Returns the state after each switching event, as (open
    switches, sources off, the event)."""
    wiring = Wiring(network)
    normal = (set(wiring.normally_open), set(wiring.formers))
    open_switches, off, faulted = set(normal[0]), set(normal[1]), []
    fed = wiring.live_loads(open_switches, off)
    customers = result.loads.set_index("load")["customers"]
    since, outages, states, fed_since = {}, {load: [] for load in fed}, [], {}
    assert result.events["time_s"].is_monotonic_increasing
    for time_s, events in groupby(result.events.itertuples(), lambda event: event.time_s):
        assert all(time_s - t <= clearing_s for t in fed_since.values()), "a fault is left live"
        for event in events:
            if event.kind in BEGINNINGS + ENDINGS:
                is_branch = event.element_type in ("line", "transformer")
                place = ("branch" if is_branch else event.element_type, event.element)
                (faulted.append if event.kind in BEGINNINGS else faulted.remove)(place)
            elif event.kind in OPENINGS + CLOSINGS:
                changed = open_switches if event.element_type == "switch" else off
                assert (event.element in changed) == (event.kind in CLOSINGS)
                changed ^= {event.element}
                states.append((frozenset(open_switches), frozenset(off), event))
            live = wiring.live_zones(open_switches, off)
            dark = {load for load in fed if wiring.zone[wiring.loads[load]] not in live}
            for load in since.keys() - dark:
                outages[load].append((since.pop(load), time_s))
            fed_faults = [place for place in faulted if wiring.is_fed(place, open_switches, off)]
            cleared = [t for place, t in fed_since.items() if place not in fed_faults]
            doomed_s = min(cleared) if cleared and event.detail == "protection" else time_s
            for load in dark - since.keys():
                resumes = outages[load] and outages[load][-1][1] >= doomed_s
                since[load] = outages[load].pop()[0] if resumes else time_s
            if event.kind not in OPENINGS or not clearing_s:  # devices may trip together
                fed_since = {place: fed_since.get(place, time_s) for place in fed_faults}
            assert event.customers_out == customers[list(since)].sum()
        fed_since = {place: fed_since.get(place, time_s) for place in fed_faults}
        assert clearing_s or not fed_since, "a fault is left live"
        assert wiring.is_radial(open_switches, off), "a loop persists"
    assert (open_switches, off, faulted) == (*normal, [])
    logged = result.outages[["load", "start_s", "end_s"]].itertuples(index=False, name=None)
    assert sorted(logged) == sorted((d, *span) for d, spans in outages.items() for span in spans)
    assert np.isclose(result.outages["ens_kwh"].sum(), result.indices["ens_kwh"])
    return states
