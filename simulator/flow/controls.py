"""The controls of regulators and switched capacitors, as records. `regulation` makes them act."""

from collections.abc import Iterator
from math import isnan, nan
from typing import Any

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA, Circuit, base_amperes
from gridheal.simulator.flow.phases import bank_of, leg_shares
from gridheal.simulator.flow.windings import Bank, ports_of
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.phasing import numbers_in, units_of, usual_lv_phases

MEAN = 0
HIGHEST = 1
LOWEST = 2
"""How a sensor makes one figure of several phases."""

REGULATE = 0
IGNORE = 1
HOLD = 2
NEUTRAL = 3
"""What a regulator does in reverse."""

EARTH = -1

_USUAL_BAND_PU = 0.02
_REGULATOR_DELAY_S = 15.0
_CAPACITOR_DELAY_S = 60.0
_COMBINED = {"highest": HIGHEST, "lowest": LOWEST}
_IN_REVERSE = {"regulate": REGULATE, "ignore": IGNORE, "hold": HOLD, "neutral": NEUTRAL}
_TRIAL_RATIO = 1.1
_JUST_OUTSIDE_PU = 5e-4
_ROUNDING_PU = 2e-5

# A regulator has two sensors, in these fields' first axis: one for forward, and one for reverse.
_SENSOR = [
    ("sensed_node", "i4", 2),
    ("sensed_arc", "i4", 2),  # its near end is where the current is measured; or NONE
    ("count", "u1", 2),  # of the voltages, each from a phase to another or to EARTH
    ("phase", "i1", (2, 3)),
    ("other", "i1", (2, 3)),
    ("carrying", "u1", 2),  # a bit for each phase whose power counts
    ("combined", "u1"),
]
# With f the turns over those of the table, the arc towards the tapped winding has the gain
# base + part (f - 1) and the impedance base + part (f^2 - 1). The other has base + part (1/f - 1).
_TAPS = [
    ("arcs", "i4", 2),
    ("gain", "f8", (2, 2)),  # by arc: the base, and the part
    ("gains", "f8", (2, 2, 3, 3)),
    ("z", "c16", 2),
    ("zs", "c16", (2, 3, 3)),
    ("step", "f8"),  # in per cent, as are positions
    ("lowest", "f8"),
    ("highest", "f8"),
    ("raises", "?"),  # a higher tap raises the voltage of the forward sensor
    ("is_shared", "?"),  # by all phases
    ("set_pu", "f8", 2),
    ("band_pu", "f8"),
    ("compensation", "c16"),
    ("reverse", "u1"),
    ("reverse_power", "f8"),  # NaN if the side from which it is fed decides
]
_BANK = [
    ("node", "i4"),
    ("power", "c16"),
    ("legs", "c16", 6),
    ("on", "f8", 3),  # voltage, reactive power and current; NaN where it has no such setting
    ("off", "f8", 3),
]
_WORKING = [
    ("position", "f8"),
    ("turns_back", "u1"),
    ("last_move", "f8"),
    ("wanted", "f8"),  # the move that it is about to make
    ("measured", "f8"),  # NaN while it has nothing to regulate
    ("doubt_pu", "f8"),  # how far that may be out, if it is an estimate
    ("reversed", "?"),
    ("slot", "i4"),  # of its own edge
    ("sensed_slot", "i4"),
    ("saved", "c16", 7),  # what a bank's node drew before
]
CONTROL = np.dtype(
    [
        ("is_bank", "?"),
        ("row", "i4"),  # in the table of transformers, or of capacitors
        ("delay_s", "f8"),
        ("given", "f8"),  # the position in the tables: a tap, or 1 for a bank that is on
        ("start", "f8"),  # the position from which each flow starts
        ("starts_reversed", "?"),  # as it is in the normal state
        *_SENSOR,
        *_TAPS,
        *_BANK,
        *_WORKING,
    ],
    align=True,
)


def has_controls(network: Network) -> bool:
    """Whether a network has any regulator or switched capacitor."""
    return bool(_regulated(network).any() or _switched(network).any())


def with_controls(circuit: Circuit, network: Network, graph: Graph) -> Circuit:
    """The circuit in which the network's regulators and switched capacitors act."""
    if not has_controls(network):
        return circuit
    maker = _Maker(circuit, network, graph)
    controls = np.array([*maker.regulators(), *maker.banks()], CONTROL)
    if not len(controls):
        return circuit
    controls["start"] = controls["given"]
    arcs = circuit.arcs.copy()
    arcs["regulated"][controls["arcs"][~controls["is_bank"]]] = True
    return circuit._replace(arcs=arcs, controls=controls, constant_power=False)


def starting_from(circuit: Circuit, positions: Array | None) -> Circuit:
    """The circuit whose controls start each flow from these positions, if there are any."""
    if positions is None:
        return circuit
    controls = circuit.controls.copy()
    controls["start"] = positions
    return circuit._replace(controls=controls)


def spare_the_settled(controls: Array) -> None:
    """Widen the band of each regulator that has just been read, and is only just outside it.

    Such a tap was settled by another program, whose voltages differ a little.
    """
    set_pu = np.where(controls["reversed"], controls["set_pu"][:, 1], controls["set_pu"][:, 0])
    needed_pu = 2 * abs(controls["measured"] - set_pu)
    outside_pu = (needed_pu - controls["band_pu"]) / 2
    spared = (outside_pu > -_ROUNDING_PU) & (outside_pu < _JUST_OUTSIDE_PU) & ~controls["is_bank"]
    controls["band_pu"][spared] = needed_pu[spared] + 2 * _ROUNDING_PU


def _regulated(network: Network) -> Array:
    return np.asarray(data_of(network).columns["transformers"]["set_pu"] != "", np.bool_)


def _switched(network: Network) -> Array:
    banks = data_of(network).columns["capacitors"]
    return np.asarray(~np.isnan([banks["on_pu"], banks["on_kvar"], banks["on_a"]]).all(axis=0))


class _Maker:
    """Makes the record of each control."""

    def __init__(self, circuit: Circuit, network: Network, graph: Graph) -> None:
        self._circuit = circuit
        self._network = network
        self._graph = graph
        self._kv = data_of(network).columns["buses"]["vn_kv"][graph.node_bus]
        arcs = circuit.arcs
        self._arc_from = np.empty((len(graph.ends), 2), np.intp)  # by edge and end
        self._arc_from[arcs["edge"], 1 - arcs["forward"]] = np.arange(len(arcs))

    def regulators(self) -> Iterator[Any]:
        """A record for each tap that can move by itself."""
        table = self._network.transformers.reset_index(drop=True)
        for row in table[_regulated(self._network)].itertuples():
            for unit in range(len(numbers_in(str(row.set_pu)))):
                yield self._regulator(row, unit)

    def banks(self) -> Iterator[Any]:
        """A record for each switched capacitor bank."""
        graph = self._graph
        table = self._network.capacitors.reset_index(drop=True)[_switched(self._network)]
        for row, shares in zip(table.itertuples(), leg_shares(table), strict=True):
            sensed_bus = row.sensed_bus or row.bus
            yield self._bank(row, shares, graph.buses[str(sensed_bus)])

    def _regulator(self, row: Any, unit: int) -> Any:
        control: Any = np.zeros((), CONTROL)
        edge = self._graph.branches[row.id]
        set_points = numbers_in(row.set_pu)
        is_shared = len(set_points) == 1
        tapped_end = int(row.tap_side == "lv")
        regulated_end = int(row.sensed_bus != row.hv_bus)

        given = row.tap_percent
        if tapped_end:
            given = _value(row.lv_taps_percent, unit, 0.0)
        control["row"] = row.Index
        control["given"] = given
        control["delay_s"] = _value(row.delay_s, unit, _REGULATOR_DELAY_S)
        control["step"] = row.tap_step_percent
        control["lowest"] = min(row.tap_min_percent, given)
        control["highest"] = max(row.tap_max_percent, given)
        control["raises"] = tapped_end == regulated_end
        control["is_shared"] = is_shared

        usual_band_pu = max(_USUAL_BAND_PU, 2 * row.tap_step_percent / 100)
        base_ohm = self._kv[self._graph.ends[edge, regulated_end]] ** 2 * 1000 / BASE_KVA
        ohm = complex(_value(row.ldc_r_ohm, unit, 0.0), _value(row.ldc_x_ohm, unit, 0.0))
        control["set_pu"] = set_points[unit]
        if not isnan(row.reverse_set_pu):
            control["set_pu"][1] = row.reverse_set_pu
        control["band_pu"] = _value(row.band_pu, unit, usual_band_pu)
        control["compensation"] = ohm / base_ohm
        control["reverse"] = _IN_REVERSE[row.reverse]
        control["reverse_power"] = row.reverse_kw / BASE_KVA

        own_unit = None if is_shared else unit
        self._fill_regulator_sensors(control, row, own_unit, regulated_end)
        self._fill_taps(control, row, own_unit, tapped_end)
        return control

    def _fill_regulator_sensors(self, control: Any, row: Any, unit: int | None, end: int) -> None:
        edge = self._graph.branches[row.id]
        connections = (row.hv_connection, row.lv_connection)
        phases = (row.phases, row.lv_phases or usual_lv_phases(row.phases, *connections))
        for sensor, side in enumerate((end, 1 - end)):
            control["sensed_node"][sensor] = self._graph.ends[edge, side]
            control["sensed_arc"][sensor] = self._arc_from[edge, side]
            pairs = _windings(connections[side], phases[side])
            if unit is None:
                control["carrying"][sensor] = 0b111
                _fill_pairs(control, sensor, pairs, row.sensed_phase)
            else:
                control["carrying"][sensor] = sum(1 << p for p in pairs[unit] if p != EARTH)
                _fill_pairs(control, sensor, [pairs[unit]], "mean")
        if row.sensed_bus not in ("", row.hv_bus, row.lv_bus):
            control["sensed_node"][0] = self._graph.buses[row.sensed_bus]

    def _fill_taps(self, control: Any, row: Any, unit: int | None, tapped_end: int) -> None:
        edge = self._graph.branches[row.id]
        numbers = self._arc_from[edge, [1 - tapped_end, tapped_end]]
        arcs = self._circuit.arcs[numbers]
        share = 1.0 if unit is None else 1 / units_of(row.hv_connection, row.phases)
        control["arcs"] = numbers
        control["gain"] = arcs["gain"][:, None] * [1, share]
        control["z"] = arcs["z"][0] * np.array([1, share])
        if not self._circuit.has_phases:
            return

        bank = bank_of(row, self._kv[self._graph.ends[edge]], BASE_KVA)
        ports = ports_of(_with_trial_tap(bank, unit, tapped_end))
        towards = ports[1 - tapped_end]
        away = ports[tapped_end]
        control["gains"][:, 0] = arcs["gains"]
        control["gains"][0, 1] = (towards.gain - arcs["gains"][0]) / (_TRIAL_RATIO - 1)
        control["gains"][1, 1] = (away.gain - arcs["gains"][1]) / (1 / _TRIAL_RATIO - 1)
        control["zs"][0] = arcs["zs"][0]
        control["zs"][1] = (towards.z - arcs["zs"][0]) / (_TRIAL_RATIO**2 - 1)

    def _bank(self, row: Any, shares: Array, sensed_bus: int) -> Any:
        graph = self._graph
        control: Any = np.zeros((), CONTROL)
        control["is_bank"] = True
        control["row"] = row.Index
        control["given"] = row.closed
        control["delay_s"] = _CAPACITOR_DELAY_S if isnan(row.delay_s) else row.delay_s
        control["node"] = graph.buses[row.bus]
        control["power"] = -1j * row.q_kvar / BASE_KVA
        control["legs"] = control["power"] * shares

        amperes = base_amperes(self._kv[sensed_bus])
        control["on"] = row.on_pu, row.on_kvar / BASE_KVA, row.on_a / amperes
        control["off"] = row.off_pu, row.off_kvar / BASE_KVA, row.off_a / amperes
        control["sensed_node"] = sensed_bus
        control["sensed_arc"] = NONE
        if row.sensed_branch:
            edge = graph.branches[row.sensed_branch]
            end = int(graph.node_bus[graph.ends[edge, 0]] != sensed_bus)
            control["sensed_arc"] = self._arc_from[edge, end]
        control["carrying"] = sum(1 << "abc".index(phase) for phase in row.phases)
        phases = "abc" if row.sensed_phase in ("a", "b", "c") else row.phases
        _fill_pairs(control, 0, _windings(row.connection, phases), row.sensed_phase)
        control["reverse_power"] = nan
        return control


def _value(cell: str, unit: int, default: float) -> float:
    """One unit's value in a cell that gives none, one for all, or one for each."""
    values = numbers_in(cell) or [default]
    return values[unit] if len(values) > 1 else values[0]


def _windings(connection: str, phases: str) -> list[tuple[int, int]]:
    """For each unit: the phase whose current it gives, and the other phase or EARTH."""
    own = ["abc".index(phase) for phase in phases]
    if connection == "open_delta" and len(own) == 3:
        return [(own[0], own[1]), (own[2], own[1])]
    if connection in ("delta", "open_delta"):
        return [(0, 1), (1, 2), (2, 0)] if len(own) == 3 else [(own[0], own[1])]
    return [(phase, EARTH) for phase in own]


def _fill_pairs(control: Any, sensor: int, pairs: list[tuple[int, int]], sensed: str) -> None:
    chosen = [pair for pair in pairs if "abc"[pair[0]] == sensed] or pairs
    control["count"][sensor] = len(chosen)
    control["combined"] = _COMBINED.get(sensed, MEAN)
    for number, (phase, other) in enumerate(chosen):
        control["phase"][sensor, number] = phase
        control["other"][sensor, number] = other


def _with_trial_tap(bank: Bank, unit: int | None, tapped_end: int) -> Bank:
    if not tapped_end:
        return bank._replace(hv=bank.hv * _TRIAL_RATIO)
    turns = [
        each * _TRIAL_RATIO if unit in (None, number) else each
        for number, each in enumerate(bank.lv)
    ]
    return bank._replace(lv=tuple(turns))
