"""The keys of a scenario file. The text below a key goes into the manual."""

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gridheal.agents.restoration.search.problem import (
    SILVA_METHODS,
    Level,
    Method,
    Objective,
    Transition,
)
from gridheal.scenarios.setup.profiles import Profiles, checked_profiles
from gridheal.scenarios.setup.value_types import (
    Id,
    NotNegative,
    Positive,
    Probability,
    checked_level,
    switches_or,
)
from gridheal.simulator.errors import suggestion
from gridheal.simulator.field.dispatch import RuleName
from gridheal.simulator.network.sheet import column_name
from gridheal.simulator.state.faults import RepairTimes

INDICES = (
    *("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "cost", "ctaidi_h", "caifi", "asifi"),
    *("asidi_h", "cemi", "celid_s", "celid_t", "maifi", "maifi_e", "dec_h", "fec"),
)
INDIVIDUAL_INDICES = ("dic_h", "fic", "dmic_h")


class Section(BaseModel):
    """A table of a scenario file. It refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class LimitSettings(Section):
    """`[limits]`: the voltages and loadings that a plan must keep to."""

    v_min_pu: Annotated[float, Field(ge=0, le=1.5)] = 0.90
    """What plans must keep to."""
    v_max_pu: Annotated[float, Field(gt=0, le=2)] = 1.05
    loading_percent: Annotated[float, Field(gt=0, le=1000)] = 100.0
    """Of its rating, for a branch that has no `emergency_percent`."""
    services: bool = False
    """If true, the limits of [services](../restoration.md#limits) bind too."""
    fixed_taps: bool = False
    """If true, [regulators and switched capacitors](../voltage-control.md) do not act."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(f"v_min_pu, {self.v_min_pu}, is not below v_max_pu, {self.v_max_pu}")
        return self


class ControlSettings(Section):
    """`[control]`: who restores supply after a fault, and by which method."""

    policy: Literal["none", "manual", "central", "agents"] = "central"
    """See [the model](../model.md)."""
    level: Annotated[Level, PlainValidator(checked_level)] = "auto"
    """A number, `all` or `auto`: see [restoration](../restoration.md)."""
    method: Method = "auto"
    """The last four are Silva's."""
    objective: Objective = "ranked"
    """The latter, the weighted fitness, needs one of his methods."""
    transition: Transition = "closed"
    """How live load is transferred."""
    decision_s: NotNegative = 15.0
    """From a trip until automation has its plan."""
    parallel_switching: bool = True
    """If true, automation opens the switches round a fault together, while it decides."""
    use_ties: bool = True
    """If false, faults are only isolated, and all beyond them waits for the repair."""

    @property
    def automated(self) -> bool:
        """Whether the policy works remote switches, without waiting for a crew."""
        return self.policy in ("central", "agents")

    @field_validator("objective")
    @classmethod
    def _searchable(cls, objective: Objective, others: ValidationInfo) -> Objective:
        method = others.data.get("method")  # absent if it is wrong itself
        if objective == "silva" and method and method not in SILVA_METHODS:
            raise ValueError(
                f"method '{method}' only ranks plans; 'silva' needs one of the methods "
                + ", ".join(SILVA_METHODS)
            )
        return objective


class CommsSettings(Section):
    """`[comms]`: the delay and the loss of automation's messages."""

    latency_s: NotNegative = 0.05
    """A message's delay."""
    jitter_s: NotNegative = 0.0
    """The most that chance adds to it."""
    loss: Probability = 0.0
    """Its chance of being lost."""
    timeout_s: Positive = 1.0
    """Until it is sent again."""
    retries: Annotated[int, Field(ge=0, le=100)] = 5
    """How often it is."""
    lease_s: Positive = 120.0
    """How long a neighbour's [proposal](../agents.md) stands."""
    voice_radio: bool = True
    """If true, crews can always reach the operator; if false, [by a link](../agents.md#links)."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        least = 5 * (self.retries + 1) * self.timeout_s
        if self.lease_s < least:
            raise ValueError(f"lease_s must be at least {least:g}, to outlast the retries")
        return self


class SwitchSettings(Section):
    """`[switches]`: changes to which switches are remote, and which are normally open."""

    remote: Annotated[list[str] | str | None, switches_or("all", "ties")] = None
    """Exactly these are remote; or `"all"`; or `"ties"`, to add the open ones."""
    open: Annotated[list[str] | str | None, switches_or("optimised")] = None
    """Exactly these are normally open; or `"optimised"`, for the lowest losses at nominal load."""
    also_open: list[Id] = []
    """These are normally open too, and all others stay as they are."""


class ProtectionSettings(Section):
    """`[protection]`: the usual reclosing sequence, and the kinds of fault."""

    fuse_saving: bool = True
    """If false, no device makes fast trips."""
    reclosures: Annotated[int, Field(ge=0, le=10)] = 3
    """For reclosers that do not say: see [protection](../protection.md)."""
    breaker_reclosures: Annotated[int, Field(ge=0, le=10)] = 0
    """Likewise for breakers."""
    fast_trips: Annotated[int, Field(ge=0, le=10)] = 1
    dead_times_s: Annotated[list[Positive], Field(min_length=1)] = [0.5, 2.0, 2.0]
    reset_s: Positive = 15.0
    earth_fault_share: Probability = 0.7
    """Of random faults, where currents matter."""
    fault_ohm: NotNegative = 0.0


class FieldSettings(Section):
    """`[field]`: the crews, and the times to find, isolate and repair a fault."""

    model: Literal["crews", "textbook"] = "crews"
    """See [crews and weather](../field.md)."""
    crews: Annotated[int, Field(ge=1)] = 2
    dispatch: RuleName = "customers_per_hour"
    """The rule that [ranks the tasks](../field.md#dispatch)."""
    travel_min: NotNegative = 30.0
    """In fair weather, as are the next two."""
    patrol_km_h: Positive = 10.0
    manual_switching_min: NotNegative = 10.0
    speed_km_h: Positive = 30.0
    """In a straight line. With `[[depots]]` it takes the place of `travel_min`."""
    shift_h: Annotated[float, Field(ge=1)] | None = None
    """From a crew's call-out until it must rest; by default it never has to."""
    rest_h: NotNegative = 8.0
    """After each shift."""
    call_delay_min: NotNegative = 0.0
    """Until customers' calls reveal an outage that no alarm reports."""
    switching_h: NotNegative = 1.0
    """In `textbook`: from a fault until crews have found it and done its switching."""
    remote_switching_s: NotNegative = 5.0
    """For each remote operation."""
    repair_times: RepairTimes = "fixed"
    """Of random faults, with `repair_h` as the mean."""
    repair_cv: Positive = 0.5
    """The lognormal's standard deviation over its mean."""


class LoadSettings(Section):
    """`[load]`: how load changes with the hour, and after an outage."""

    profiles: Annotated[Profiles, PlainValidator(checked_profiles)] = "flat"
    """Or a file: see [load](../load.md). The default is `network` if that has `load_shapes`."""
    scale: Positive = 1.0
    """Multiplies every load."""
    cold_factor: Annotated[float, Field(ge=1, le=10)] = 1.0
    """For cold-load pick-up, as are the next two."""
    cold_after_min: NotNegative = 30.0
    cold_lasts_min: Positive = 60.0
    reconnect_s: NotNegative = 300.0
    """How long [generation](../load.md#generation) that has dropped off waits on a live bus."""


class Assumed(Section):
    """`[assume]`: equipment and reliability data for a network that leaves them out."""

    feeder_breakers: bool = False
    """A remote breaker `CB_LINE` at the head of each unprotected feeder."""
    lateral_fuses: bool = False
    """A fuse `FU_BRANCH` at the head of each unprotected lateral."""
    service_fuses: bool | None = None
    """One at each unprotected transformer down to 1 kV or less; by default with either above."""
    overhead_reclosing: bool = False
    """The breakers of overhead feeders reclose as reclosers do, unless their table says."""
    switches: Literal["every_line", "given"] | None = None
    """Adds a manual `S_LINE` to lines that have none; or drops those that a reader invented."""
    line_failures_per_year: NotNegative | None = None
    """For lines that the next does not cover. Without a rate, nothing fails."""
    line_failures_per_km_year: NotNegative | None = None
    """For lines that have a length, and for the rest by an estimate if the last is not given."""
    hv_line_failures_per_km_year: NotNegative | None = None
    """In place of the last two, for lines above 40 kV."""
    transformer_failures_per_year: NotNegative | None = None
    bus_failures_per_year: NotNegative | None = None
    source_failures_per_year: NotNegative | None = None
    """Losses of supply from the grid above."""
    switch_failures_per_year: NotNegative | None = None
    temporary_per_permanent: NotNegative = 0.0
    """The temporary faults of lines."""
    repair_h: NotNegative = 4.0
    kw_per_customer: Positive | None = None
    """Rounded, to at least one above 0 kW. Without it, a load is one customer."""
    patrol_km: NotNegative | None = None
    """For a line without a length, in place of an [estimate](../scenarios.md#lengths)."""
    coordinates: Literal["degrees", "metres", "kilometres", "feet"] | None = None
    """The unit of `x` and `y` [on the map](../field.md#the-map); by default the likeliest."""
    profile: str | None = None
    """For loads that have none; by default the first on offer."""
    trip_failure_probability: Probability = 0.0
    switching_failure_probability: Probability = 0.0
    indicator_miss_probability: Probability = 0.0
    indicator_false_alarm_probability: Probability = 0.0


class Placed(Section):
    """The keys of an outage that begins at a given time, on a given branch or bus."""

    at_s: NotNegative
    """When it begins."""
    branch: Id | None = None
    """Where: this, or a `bus`."""
    bus: Id | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.branch is None) == (self.bus is None):
            what = "a fault" if isinstance(self, ScriptedFault) else "planned work"
            raise ValueError(f"{what} needs either a branch or a bus")
        return self


class ScriptedFault(Placed):
    """`[[faults]]`: a fault at a given time and place."""

    repair_h: NotNegative | None = None
    """By default the component's."""
    expected_repair_h: NotNegative | None = None
    """What the crew expects once it has seen the damage; by default the component's mean."""
    temporary: bool = False
    type: Literal["three_phase", "earth"] = "three_phase"
    position: Probability | None = None
    """From 0 at `from_bus` or `hv_bus`; by default 0.5 on a line and 1 on a transformer."""
    ohm: NotNegative | None = None
    """By default `protection.fault_ohm`."""


class PlannedWork(Placed):
    """`[[planned]]`: an outage for planned work."""

    duration_h: Positive


class ScriptedFailure(Section):
    """`[[failures]]`: a device that always fails in one way."""

    switch: Id
    kind: Literal["trip_failure", "switching_failure", "indicator_miss", "indicator_false_alarm"]
    """It always [fails](../protection.md#failures) in this way."""


class TagSettings(Section):
    """`[[tags]]`: a period in which nobody may operate a switch."""

    switch: Id
    at_s: NotNegative = 0.0
    duration_h: Positive | None = None
    """By default for good."""


class OnTheMap(Section):
    """The keys of a place on the map."""

    bus: Id | None = None
    """Where: at this bus, or at `x` and `y`."""
    x: float | None = None
    """In the unit of the buses' coordinates. It is the longitude, if those are degrees."""
    y: float | None = None

    @property
    def is_placed(self) -> bool:
        """Whether the keys give a place."""
        return self.bus is not None or self.x is not None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.x is None) != (self.y is None) or (self.bus is not None and self.x is not None):
            raise ValueError("a place needs either a bus, or both x and y")
        return self


class DepotSettings(OnTheMap):
    """`[[depots]]`: a place from which crews set out."""

    crews: Annotated[int, Field(ge=1)] | None = None
    """Its own. `field.crews` are shared among the depots that give no number."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if not self.is_placed:
            raise ValueError("a depot needs either a bus, or both x and y")
        return self


class StormSettings(OnTheMap):
    """`[[storms]]`: a period of more faults and slower crews."""

    at_s: NotNegative | None = None
    """When it comes; or else the next."""
    per_year: Positive | None = None
    """How often it comes at random."""
    duration_h: Positive = 6.0
    failure_factor: Annotated[float, Field(ge=1)] = 100.0
    crew_slowdown: Annotated[float, Field(ge=1)] = 1.5
    area: Id | None = None
    """An `area` of the buses table; by default everywhere."""
    radius_km: Positive | None = None
    """Or else a footprint: the circle round `bus`, or round `x` and `y`."""
    extra_crews: Annotated[int, Field(ge=0, le=100_000)] = 0
    """They come to help, and stay until all is repaired."""
    extra_crews_after_h: NotNegative = 12.0
    """From the storm's start until they arrive."""

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.at_s is None) == (self.per_year is None):
            raise ValueError("a storm needs either at_s or per_year")
        if self.is_placed != (self.radius_km is not None):
            raise ValueError("a footprint needs radius_km, and either a bus or both x and y")
        if self.is_placed and self.area is not None:
            raise ValueError("a storm has either an area or a footprint, and not both")
        return self


class CommsOutageSettings(Section):
    """`[[comms_outages]]`: a period in which an agent or a link is out of service."""

    agent: str | None = None
    """What is [out of service](../agents.md#links): this, or a `link`."""
    link: (
        Literal["all", "each"] | Annotated[list[str], Field(min_length=2, max_length=2)] | None
    ) = None
    at_s: NotNegative = 0.0
    per_year: Positive | None = None
    duration_h: Positive | None = None
    """By default for good."""

    @model_validator(mode="after")
    def _one_victim(self) -> Self:
        if (self.agent is None) == (self.link is None):
            raise ValueError("an outage needs either an agent or a link")
        if self.per_year and (self.at_s or not self.duration_h):
            raise ValueError("a random outage needs duration_h, and has no at_s")
        return self


class IndexSettings(Section):
    """`[indices]`: the thresholds of the reliability indices that have one."""

    cemi_n: Annotated[int, Field(ge=1)] = 3
    """The threshold of that [index](../indices.md), as are the next two."""
    celid_s_h: Positive = 4.0
    celid_t_h: Positive = 6.0
    major_event_saidi_h: Positive | None = None
    """The daily SAIDI of a major event day; by default by the 2.5 beta method."""


class Cost(Section):
    """`[costs.SECTOR]`: what an interruption costs the customers of one sector."""

    per_kw: NotNegative = 0.0
    """For each interruption."""
    per_kwh: NotNegative = 0.0


def _target(name: str) -> str:
    without_target = ("asai", "caidi_h", "ctaidi_h", "caifi")
    known = [index for index in (*INDICES, *INDIVIDUAL_INDICES) if index not in without_target]
    if name not in known:
        hint = suggestion(name, known) or f"; use {', '.join(known)}"
        raise ValueError(f"no such target{hint}")
    return name


class Settings(Section):
    """All the keys of a scenario file, except `network` and `tables`."""

    duration_h: Positive | None = None
    """In which a run's faults occur; a year if they are random. It goes on to the last repair."""
    start_h: NotNegative = 0.0
    """The hour of the year at which time starts, for profiles."""
    seed: Annotated[int, Field(ge=0)] = 0
    """For all that is random, Silva's methods included."""
    random_faults: bool | None = None
    """In a run; by default with storms, or if nothing is scripted. A study has only those."""
    limits: LimitSettings = LimitSettings()
    control: ControlSettings = ControlSettings()
    comms: CommsSettings = CommsSettings()
    switches: SwitchSettings = SwitchSettings()
    protection: ProtectionSettings = ProtectionSettings()
    field: FieldSettings = FieldSettings()
    load: LoadSettings = LoadSettings()
    assume: Assumed = Assumed()
    """Fills only what the network leaves out. Results list everything that was assumed."""
    indices: IndexSettings = IndexSettings()
    targets: dict[Annotated[str, BeforeValidator(_target)], NotNegative] = {}
    """Yearly limits by index, as `saidi_h = 2` or `dmic_h = 5`."""
    costs: dict[str, Cost] = {}
    """What an interruption costs each sector. The sector `default` stands for the rest."""
    faults: list[ScriptedFault] = []
    """Each table adds one to a run."""
    planned: list[PlannedWork] = []
    """Planned outages. These, and all that follow, recur in every year of a study."""
    failures: list[ScriptedFailure] = []
    tags: list[TagSettings] = []
    """Nobody may work a tagged switch."""
    storms: list[StormSettings] = []
    depots: list[DepotSettings] = []
    """With coordinates, crews' travel then follows the distance."""
    comms_outages: list[CommsOutageSettings] = []

    def cost_of(self, sector: str) -> Cost | None:
        """A sector's cost of interruption, or else that of the sector `default`."""
        costs = {column_name(name): cost for name, cost in self.costs.items()}
        return costs.get(column_name(sector), costs.get("default"))

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if "cost" in self.targets and not self.costs:
            raise ValueError("a target for cost needs [costs]")
        return self
