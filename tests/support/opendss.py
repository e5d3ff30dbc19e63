"""OpenDSS as the judge of a script, in a context of its own."""

import opendssdirect

FEEDER = """new circuit.c bus1=head basekv=12.47 pu=1.03 mvasc3=200 mvasc1=210
new line.ha bus1=head bus2=a r1=0.3 x1=0.6 r0=0.8 x0=1.9 c1=10 c0=5 length=3 units=km
new line.ab bus1=a bus2=b rmatrix=[.7|.2 .8|.1 .2 .7] xmatrix=[1.2|.4 1.1|.5 .3 1.2] length=2
new load.even bus1=b kv=12.47 kw=600 kvar=200
new load.odd bus1=a.1 phases=1 kv=7.2 kw=500 pf=0.9
"""


def script(folder, text, finish=True):
    path = folder / "feeder.dss"
    path.write_text(text + "\nset voltagebases=[12.47 4.16 0.48 0.208]\ncalcv" * finish)
    return path


def judge(path):
    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss(f'redirect "{path}"\nset maxiterations=100 maxcontroliter=100\nsolve')
    dss("set controlmode=off tolerance=1e-9\nsolve")
    assert dss.Solution.Converged()
    return dss


def node_voltages(dss):
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def losses_kw(dss):
    return dss.Circuit.Losses()[0] / 1000


def largest_difference(flow, dss, but=()):
    """Over every phase of every bus."""
    ours = {
        f"{bus}.{number}": vm
        for number, phase in enumerate("abc", 1)
        for bus, vm in flow.buses[f"vm_{phase}_pu"].fillna(0).items()
    }
    nodes = node_voltages(dss).items()
    return max(abs(ours[n] - vm) for n, vm in nodes if n[-1] < "4" and n[:-2] not in but)


def replayed(dss, network, opened):
    """The live nodes' voltages with just these switches open. Each must be on a line."""
    starts = network.lines.set_index("id")["from_bus"]
    moved = network.switches[network.switches["id"].isin(opened) == network.switches["closed"]]

    def move(away):
        for switch in moved.itertuples():
            action = "open" if switch.closed == away else "close"
            terminal = 1 + (starts[switch.branch] != switch.bus)
            dss(f"enable line.{switch.branch}\n{action} line.{switch.branch} {terminal}")

    move(away=True)
    dss("solve")
    assert dss.Solution.Converged()
    volts = {node: vm for node, vm in node_voltages(dss).items() if vm > 0.3}
    move(away=False)
    return volts


def settles(dss):
    """Lets the controls act, and then solves closely. Returns whether both came to an end."""
    try:
        dss("set controlmode=static maxiterations=100 maxcontroliter=100 tolerance=1e-6\nsolve")
    except dss.DSSException as error:
        if "Max Control Iterations" not in str(error):
            raise
        return False
    return dss.Solution.Converged()


def _place(dss, terminal):
    """The active element's bus and first phase."""
    bus = dss.CktElement.BusNames()[terminal].partition(".")[0].lower()
    return bus, "abc"[dss.CktElement.NodeOrder()[terminal * dss.CktElement.NumConductors()] - 1]


def taps_percent(dss):
    """The tap of each RegControl, by the bus and the first phase of its winding."""
    taps = {}
    for control in dss.RegControls:
        winding = control.TapWinding()
        dss.Transformers.Name(control.Transformer())
        dss.Transformers.Wdg(winding)
        taps[_place(dss, winding - 1)] = 100 * (dss.Transformers.Tap() - 1)
    return taps


def bank_states(dss):
    """Whether each capacitor is on, by its bus and its first phase."""
    return {_place(dss, 0): bool(bank.States()[0]) for bank in dss.Capacitors}


def our_positions(network, controls, positions):
    """Our taps and our switched banks, by the same keys."""
    taps, banks, units = {}, {}, {}
    transformers, capacitors = network.transformers, network.capacitors
    for control, position in zip(controls, positions, strict=True):
        if control["is_bank"]:
            row = capacitors.iloc[control["row"]]
            banks[row["bus"], row["phases"][0]] = bool(position)
        else:
            row = transformers.iloc[control["row"]]
            phases = row["phases"][::2] if row["hv_connection"] == "open_delta" else row["phases"]
            phase = next(units.setdefault(row["id"], iter(phases)))
            taps[row[f"{row['tap_side']}_bus"], phase] = position
    return taps, banks
