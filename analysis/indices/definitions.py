"""The table of indices: each one's name, label, unit and formula.

The definitions are those of IEEE 1366, and of ANEEL's PRODIST module 8 for DEC, FEC, DIC, FIC and
DMIC. Totals, intervals, tables and pages all follow from this table. A new index is a row here,
and its name in `INDICES` or `INDIVIDUAL_INDICES` of the scenario's settings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

from gridheal.analysis.indices.interruptions import Columns, Measures, reaches
from gridheal.scenarios.setup.settings import IndexSettings
from gridheal.simulator.compiled import Array


@dataclass(frozen=True)
class Sum:
    """A sum over all interruptions: of `term`, weighted by the share of the system that is out.

    The share is of the customers, or of the kVA. Without `per`, the terms are added as they are.
    """

    term: Callable[[Measures], Array]
    per: Literal["customers", "kva"] | None = None


@dataclass(frozen=True)
class ShareOfCustomers:
    """The share of the customers for whom a condition holds in a period.

    The condition is given what each customer met (see `totals.Cells`), and the `[indices]` keys.
    """

    holds: Callable[[Columns, IndexSettings], Array]


@dataclass(frozen=True)
class Ratio:
    """One total divided by another."""

    over: str
    under: str


@dataclass(frozen=True)
class Availability:
    """One minus a total of hours divided by the hours of the period."""

    hours_out: str


@dataclass(frozen=True)
class Individual:
    """A figure of one customer: the sum of `term` over their interruptions, or the largest."""

    term: Callable[[Measures], Array]
    largest: bool = False


Formula = Sum | ShareOfCustomers | Ratio | Availability | Individual
Kind = TypeVar("Kind", bound=Formula)


@dataclass(frozen=True)
class Index:
    """A reliability index: how it is named, computed and shown."""

    name: str  # in tables, JSON and scenario keys
    label: str  # for people
    meaning: str
    formula: Formula
    unit: str = ""
    decimals: int = 4


_TABLE = (
    Index(
        name="saifi",
        label="SAIFI",
        meaning="interruptions per customer",
        formula=Sum(lambda each: each.sustained, per="customers"),
    ),
    Index(
        name="saidi_h",
        label="SAIDI",
        meaning="hours per customer",
        formula=Sum(lambda each: each.sustained * each.hours, per="customers"),
        unit="h",
    ),
    Index(
        name="caidi_h",
        label="CAIDI",
        meaning="hours per interruption",
        formula=Ratio("saidi_h", "saifi"),
        unit="h",
    ),
    Index(
        name="asai",
        label="ASAI",
        meaning="share of the time with supply",
        formula=Availability("saidi_h"),
        decimals=6,
    ),
    Index(
        name="ens_kwh",
        label="ENS",
        meaning="kWh not supplied",
        formula=Sum(lambda each: each.rows.ens_kwh),
        unit="kWh",
        decimals=1,
    ),
    Index(
        name="cost",
        label="Cost",
        meaning="of interruptions",
        formula=Sum(lambda each: each.rows.cost),
        decimals=0,
    ),
    Index(
        name="ctaidi_h",
        label="CTAIDI",
        meaning="hours per customer interrupted",
        formula=Ratio("saidi_h", "interrupted"),
        unit="h",
    ),
    Index(
        name="caifi",
        label="CAIFI",
        meaning="per customer interrupted",
        formula=Ratio("saifi", "interrupted"),
    ),
    Index(
        name="asifi",
        label="ASIFI",
        meaning="interruptions per kVA",
        formula=Sum(lambda each: each.sustained, per="kva"),
    ),
    Index(
        name="asidi_h",
        label="ASIDI",
        meaning="hours per kVA",
        formula=Sum(lambda each: each.sustained * each.hours, per="kva"),
        unit="h",
    ),
    Index(
        name="cemi",
        label="CEMIn",
        meaning="share with many interruptions",
        formula=ShareOfCustomers(lambda met, keys: met["saifi"] >= keys.cemi_n),
    ),
    Index(
        name="celid_s",
        label="CELID-s",
        meaning="share with one long",
        formula=ShareOfCustomers(lambda met, keys: reaches(met["longest_h"], keys.celid_s_h)),
    ),
    Index(
        name="celid_t",
        label="CELID-t",
        meaning="share long in total",
        formula=ShareOfCustomers(lambda met, keys: reaches(met["saidi_h"], keys.celid_t_h)),
    ),
    Index(
        name="maifi",
        label="MAIFI",
        meaning="momentary, per customer",
        formula=Sum(lambda each: ~each.sustained * each.rows.openings, per="customers"),
    ),
    Index(
        name="maifi_e",
        label="MAIFI_E",
        meaning="such events per customer",
        formula=Sum(lambda each: each.begins_momentary_event(), per="customers"),
    ),
    Index(
        name="dec_h",
        label="DEC",
        meaning="hours per customer",
        formula=Sum(lambda each: each.counts_for_aneel * each.hours, per="customers"),
        unit="h",
    ),
    Index(
        name="fec",
        label="FEC",
        meaning="interruptions per customer",
        formula=Sum(lambda each: each.counts_for_aneel, per="customers"),
    ),
    Index(
        name="dic_h",
        label="DIC",
        meaning="hours",
        formula=Individual(lambda each: each.counts_for_aneel * each.hours),
        unit="h",
    ),
    Index(
        name="fic",
        label="FIC",
        meaning="interruptions",
        formula=Individual(lambda each: each.counts_for_aneel),
    ),
    Index(
        name="dmic_h",
        label="DMIC",
        meaning="hours",
        formula=Individual(lambda each: each.counts_for_aneel * each.hours, largest=True),
        unit="h",
    ),
)

DEFINITIONS = {index.name: index for index in _TABLE}


def formulas(kind: type[Kind]) -> dict[str, Kind]:
    """The formulas of one kind, by the name of their index, in the order of the table."""
    found: dict[str, Kind] = {}
    for name, index in DEFINITIONS.items():
        if isinstance(index.formula, kind):
            found[name] = index.formula
    return found
