"""The keys of a scenario file."""

from typing import Annotated, Any, Literal, Self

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

from gridheal.agents.restoration.problem import SILVA_METHODS, Level, Method, Objective, Transition
from gridheal.scenarios.setup.profiles import Profiles, checked_profiles
from gridheal.simulator.errors import suggestion
from gridheal.simulator.network.sheet import column_name
from gridheal.simulator.operation.faults import RepairTimes

INDICES = (
    *("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "cost", "ctaidi_h", "caifi", "asifi"),
    *("asidi_h", "cemi", "celid_s", "celid_t", "maifi", "maifi_e", "dec_h", "fec"),
)
INDIVIDUAL_INDICES = ("dic_h", "fic", "dmic_h")


def _level(value: Any) -> Any:
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if value in ("auto", "all") or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"must be 'auto', 'all' or a whole number from 1, but is {value!r}")


def _id(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _switches_or(*words: str) -> PlainValidator:
    def checked(value: Any) -> Any:
        value = "optimised" if value == "optimized" else value
        if value is None or value in words:
            return value
        if isinstance(value, list) and all(type(item) in (str, int) for item in value):
            return [str(item) for item in value]
        choices = " or ".join(map(repr, words))
        raise ValueError(f"must be a list of switches, or {choices}, but is {value!r}")

    return PlainValidator(checked)


Id = Annotated[str, BeforeValidator(_id)]
NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class LimitSettings(Section):
    v_min_pu: Annotated[float, Field(ge=0, le=1.5)] = 0.90
    v_max_pu: Annotated[float, Field(gt=0, le=2)] = 1.05

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(f"v_min_pu, {self.v_min_pu}, is not below v_max_pu, {self.v_max_pu}")
        return self


class ControlSettings(Section):
    policy: Literal["none", "manual", "central", "agents"] = "central"
    level: Annotated[Level, PlainValidator(_level)] = "auto"
    method: Method = "auto"
    objective: Objective = "ranked"
    transition: Transition = "closed"
    decision_s: NotNegative = 15.0
    use_ties: bool = True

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
    latency_s: NotNegative = 0.05
    jitter_s: NotNegative = 0.0
    loss: Probability = 0.0
    timeout_s: Positive = 1.0
    retries: Annotated[int, Field(ge=0, le=100)] = 5
    lease_s: Positive = 120.0

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.lease_s < (least := 5 * (self.retries + 1) * self.timeout_s):
            raise ValueError(f"lease_s must be at least {least:g}, to outlast the retries")
        return self


class SwitchSettings(Section):
    remote: Annotated[list[str] | str | None, _switches_or("all", "ties")] = None
    open: Annotated[list[str] | str | None, _switches_or("optimised")] = None


class ProtectionSettings(Section):
    fuse_saving: bool = True
    reclosures: Annotated[int, Field(ge=0, le=10)] = 3
    breaker_reclosures: Annotated[int, Field(ge=0, le=10)] = 0
    fast_trips: Annotated[int, Field(ge=0, le=10)] = 1
    dead_times_s: Annotated[list[Positive], Field(min_length=1)] = [0.5, 2.0, 2.0]
    reset_s: Positive = 15.0
    earth_fault_share: Probability = 0.7
    fault_ohm: NotNegative = 0.0


class FieldSettings(Section):
    model: Literal["crews", "textbook"] = "crews"
    crews: Annotated[int, Field(ge=1)] = 2
    travel_min: NotNegative = 30.0
    patrol_km_h: Positive = 10.0
    manual_switching_min: NotNegative = 10.0
    switching_h: NotNegative = 1.0
    remote_switching_s: NotNegative = 5.0
    repair_times: RepairTimes = "fixed"
    repair_cv: Positive = 0.5


class LoadSettings(Section):
    profiles: Annotated[Profiles, PlainValidator(checked_profiles)] = "flat"
    scale: Positive = 1.0
    cold_factor: Annotated[float, Field(ge=1, le=10)] = 1.0
    cold_after_min: NotNegative = 30.0
    cold_lasts_min: Positive = 60.0


class Assumed(Section):
    feeder_breakers: bool = False
    lateral_fuses: bool = False
    switches: Literal["every_line", "given"] | None = None
    line_failures_per_year: NotNegative | None = None
    line_failures_per_km_year: NotNegative | None = None
    transformer_failures_per_year: NotNegative | None = None
    bus_failures_per_year: NotNegative | None = None
    temporary_per_permanent: NotNegative = 0.0
    repair_h: NotNegative = 4.0
    kw_per_customer: Positive | None = None
    patrol_km: NotNegative = 0.5
    profile: str | None = None
    trip_failure_probability: Probability = 0.0
    switching_failure_probability: Probability = 0.0
    indicator_miss_probability: Probability = 0.0
    indicator_false_alarm_probability: Probability = 0.0


class Placed(Section):
    at_s: NotNegative
    branch: Id | None = None
    bus: Id | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.branch is None) == (self.bus is None):
            what = "a fault" if isinstance(self, ScriptedFault) else "planned work"
            raise ValueError(f"{what} needs either a branch or a bus")
        return self


class ScriptedFault(Placed):
    repair_h: NotNegative | None = None
    expected_repair_h: NotNegative | None = None
    temporary: bool = False
    type: Literal["three_phase", "earth"] = "three_phase"
    position: Probability | None = None
    ohm: NotNegative | None = None


class PlannedWork(Placed):
    duration_h: Positive


class ScriptedFailure(Section):
    switch: Id
    kind: Literal["trip_failure", "switching_failure", "indicator_miss", "indicator_false_alarm"]


class TagSettings(Section):
    switch: Id
    at_s: NotNegative = 0.0
    duration_h: Positive | None = None


class StormSettings(Section):
    at_s: NotNegative | None = None
    per_year: Positive | None = None
    duration_h: Positive = 6.0
    failure_factor: Annotated[float, Field(ge=1)] = 100.0
    crew_slowdown: Annotated[float, Field(ge=1)] = 1.5
    area: Id | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.at_s is None) == (self.per_year is None):
            raise ValueError("a storm needs either at_s or per_year")
        return self


class CommsOutageSettings(Section):
    agent: str | None = None
    link: (
        Literal["all", "each"] | Annotated[list[str], Field(min_length=2, max_length=2)] | None
    ) = None
    at_s: NotNegative = 0.0
    per_year: Positive | None = None
    duration_h: Positive | None = None

    @model_validator(mode="after")
    def _one_victim(self) -> Self:
        if (self.agent is None) == (self.link is None):
            raise ValueError("an outage needs either an agent or a link")
        if self.per_year and (self.at_s or not self.duration_h):
            raise ValueError("a random outage needs duration_h, and has no at_s")
        return self


class IndexSettings(Section):
    cemi_n: Annotated[int, Field(ge=1)] = 3
    celid_s_h: Positive = 4.0
    celid_t_h: Positive = 6.0
    major_event_saidi_h: Positive | None = None


class Cost(Section):
    per_kw: NotNegative = 0.0
    per_kwh: NotNegative = 0.0


def _target(name: str) -> str:
    known = [
        n
        for n in (*INDICES, *INDIVIDUAL_INDICES)
        if n not in ("asai", "caidi_h", "ctaidi_h", "caifi")
    ]
    if name not in known:
        raise ValueError(
            "no such target" + (suggestion(name, known) or f"; use {', '.join(known)}")
        )
    return name


class Settings(Section):
    duration_h: Positive | None = None
    start_h: NotNegative = 0.0
    seed: Annotated[int, Field(ge=0)] = 0
    random_faults: bool | None = None
    limits: LimitSettings = LimitSettings()
    control: ControlSettings = ControlSettings()
    comms: CommsSettings = CommsSettings()
    switches: SwitchSettings = SwitchSettings()
    protection: ProtectionSettings = ProtectionSettings()
    field: FieldSettings = FieldSettings()
    load: LoadSettings = LoadSettings()
    assume: Assumed = Assumed()
    indices: IndexSettings = IndexSettings()
    targets: dict[Annotated[str, BeforeValidator(_target)], NotNegative] = {}
    costs: dict[str, Cost] = {}
    faults: list[ScriptedFault] = []
    planned: list[PlannedWork] = []
    failures: list[ScriptedFailure] = []
    tags: list[TagSettings] = []
    storms: list[StormSettings] = []
    comms_outages: list[CommsOutageSettings] = []

    def cost_of(self, sector: str) -> Cost | None:
        costs = {column_name(name): cost for name, cost in self.costs.items()}
        return costs.get(column_name(sector), costs.get("default"))

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if "cost" in self.targets and not self.costs:
            raise ValueError("a target for cost needs [costs]")
        return self
