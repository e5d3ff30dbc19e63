"""The lengths of lines as a run uses them, with a note wherever it relies on an estimate."""

import pandas as pd

from gridheal.scenarios.setup.lengths import SECTION_KM, lengths_of
from gridheal.scenarios.setup.notes import Notes
from gridheal.simulator.compiled import Array
from gridheal.simulator.network.model import Network


class AssumedLengths:
    """The length of each line, given or estimated.

    An estimate goes into `notes` only when something uses it. If it can move an index a long way,
    it goes into `warnings` too.
    """

    def __init__(self, network: Network, notes: Notes, warnings: list[str]) -> None:
        lengths = lengths_of(network)
        self.km = lengths.km
        self.origin = lengths.origin
        self._unit = lengths.unit
        self._notes = notes
        self._warnings = warnings

    def patrol_km(self, usual_km: float | None, patrolled: bool) -> Array:
        """The length of each line, for a crew that patrols it.

        `usual_km`, if it is given, takes the place of every estimate.
        """
        missing = self.origin != "given"
        if usual_km is None:
            if patrolled:
                self.note_use(missing, "to patrol")
            return self.km.to_numpy(float)

        km = self.km.where(~missing, usual_km)
        if patrolled:
            total_km = km[missing].sum()
            assumption = f"{usual_km:g} km to patrol, {total_km:,.4g} km in all"
            self._notes.add(missing, "line", assumption)
        return km.to_numpy(float)

    def note_use(self, used: "pd.Series[bool]", purpose: str) -> None:
        """Note the estimates among the lines whose lengths are used for this purpose."""
        estimates = {
            "coordinates": f"a length estimated from coordinates in {self._unit}",
            "impedance": "a length estimated from the impedance",
            "section": f"a length of {SECTION_KM:g} km",
        }
        for origin, estimate in estimates.items():
            lines = used & (self.origin == origin)
            total_km = self.km[lines].sum()
            self._notes.add(lines, "line", f"{estimate} {purpose}, {total_km:,.4g} km in all")

        by_impedance = used & (self.origin == "impedance")
        rough_km = self.km[by_impedance].sum()
        if rough_km > self.km.sum() / 10:
            self._warnings.append(
                f"{rough_km:,.4g} km of line {purpose} is estimated from reactance, and can be "
                "three times too little for cables; give length_km if you can"
            )
