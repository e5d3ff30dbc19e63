"""How often each component fails: as the network says, or else as `[assume]` does."""

from dataclasses import dataclass

import pandas as pd

from gridheal.scenarios.setup.assumed_lengths import AssumedLengths
from gridheal.scenarios.setup.lengths import line_kv
from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.places import BRANCH_KINDS, Places
from gridheal.scenarios.setup.settings import Assumed
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.normal import HIGH_VOLTAGE_KV
from gridheal.simulator.state.faults import Component


@dataclass(frozen=True)
class FailureRates:
    """The yearly rates of a network's permanent and temporary faults.

    What is assumed goes into `notes`, and into `warnings` if it can move an index a long way.
    """

    network: Network
    assume: Assumed
    lengths: AssumedLengths
    notes: Notes
    warnings: list[str]

    def components(self, places: Places) -> list[Component]:
        """Everything that fails at random, with its rates."""
        components = []
        for kind, table in places.tables.items():
            permanent = self._permanent_rates(kind, table)
            temporary = self._temporary_rates(kind, table, permanent)
            fails = permanent > 0
            if kind == "switch":
                closed = table["closed"]
                self.notes.add(fails & closed, kind, "a failure takes out both its sides")
                self.notes.add(fails & ~closed, kind, "open, so a failure takes out one side")
            no_repair_time = table["repair_h"][fails].isna()
            self.notes.add(no_repair_time, kind, places.repair_assumption)

            rows = zip(table["id"], permanent, temporary, strict=True)
            for id_, per_year, temporary_per_year in rows:
                if per_year or temporary_per_year:
                    components.append(places.component(kind, id_, per_year, temporary_per_year))
        return components

    def _permanent_rates(self, kind: str, table: pd.DataFrame) -> "pd.Series[float]":
        rates = table["failures_per_year"]
        if kind == "line":
            rates = self._line_rates(table)
        each = getattr(self.assume, f"{kind}_failures_per_year")
        if each is None:
            if kind in BRANCH_KINDS:
                self.notes.add(rates.isna(), kind, "no failures, as no rate is given")
            return rates.fillna(0.0)

        self.notes.add(rates.isna(), kind, f"{each:g} failures a year each")
        if kind in BRANCH_KINDS:
            return rates.fillna(each * table["circuits"])
        return rates.fillna(each)

    def _temporary_rates(
        self, kind: str, table: pd.DataFrame, permanent: "pd.Series[float]"
    ) -> "pd.Series[float]":
        if kind in ("source", "switch"):
            return pd.Series(0.0, table.index)
        rates = table["temporary_faults_per_year"]
        ratio = self.assume.temporary_per_permanent
        if kind == "line" and ratio:
            self.notes.add(rates.isna(), kind, f"{ratio:g} temporary faults for each permanent")
            rates = rates.fillna(permanent * ratio)
        return rates.fillna(0)

    def _line_rates(self, lines: pd.DataFrame) -> "pd.Series[float]":
        """The rates that are given, or follow from a rate for each km. The others are NaN."""
        assume = self.assume
        km = self.lengths.km
        circuits = lines["circuits"]
        own_by_length = lines["length_km"] * lines["failures_per_km_year"] * circuits
        rates = lines["failures_per_year"].fillna(own_by_length)
        not_given = rates.isna()

        is_high_voltage = (line_kv(self.network) > HIGH_VOLTAGE_KV) & (km > 0)
        per_km = assume.hv_line_failures_per_km_year
        if per_km is not None:
            chosen = not_given & is_high_voltage
            self.notes.add(chosen, "line", f"{per_km:g} failures a year for each km, above 40 kV")
            rates = rates.mask(chosen, km * per_km * circuits)
        elif assume.line_failures_per_km_year or assume.line_failures_per_year:
            self._warn_of_high_voltage(km[not_given & is_high_voltage].sum())

        per_km = assume.line_failures_per_km_year
        if per_km is not None:
            chosen = rates.isna() & self._has_usable_length(lines)
            self.notes.add(chosen, "line", f"{per_km:g} failures a year for each km")
            rates = rates.mask(chosen, km * per_km * circuits)

        self.lengths.note_use(not_given & rates.notna(), "for the failure rate")
        return rates

    def _has_usable_length(self, lines: pd.DataFrame) -> "pd.Series[bool]":
        """An estimated length is used only if no rate is assumed for a whole line."""
        usable = lines["length_km"].notna()
        if self.assume.line_failures_per_year is None:
            usable |= self.lengths.origin.isin(["coordinates", "impedance"])
        return usable

    def _warn_of_high_voltage(self, km: float) -> None:
        if km:
            self.warnings.append(
                f"{km:,.4g} km of line above 40 kV is assumed to fail as often as the feeders, "
                "which overstates the indices; set assume.hv_line_failures_per_km_year"
            )
