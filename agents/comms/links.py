"""What becomes of a message: it arrives after a delay, or it does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import nan

from gridheal.agents.comms.directory import Address, Directory
from gridheal.agents.comms.outages import CommsOutage, Timetable
from gridheal.simulator.state.control import GridConsole
from gridheal.simulator.state.logs import Transmission
from gridheal.simulator.state.randomness import Purpose


@dataclass(frozen=True)
class LinkRules:
    """How every link behaves, and how a sender copes with lost messages."""

    latency_s: float
    jitter_s: float  # the most that is added to it
    loss: float
    timeout_s: float
    retries: int
    outages: Sequence[CommsOutage]

    @property
    def patience_s(self) -> float:
        """How long a sender goes on trying."""
        return (self.retries + 1) * self.timeout_s


class Links:
    """One run's links. Any two parties have one between them."""

    def __init__(self, rules: LinkRules, directory: Directory, console: GridConsole) -> None:
        self.rules = rules
        self.directory = directory
        self._env = console.env
        self._log = console.messages
        reliable = not (rules.loss or rules.outages or rules.jitter_s)
        replies_in_time = 2 * rules.latency_s < rules.timeout_s
        self.flawless = reliable and replies_in_time  # so nothing is ever sent twice
        self.only_counted = self.flawless and self._log.kept is None  # so all messages fare alike
        self._uniforms = console.uniforms(Purpose.MESSAGES, 0)
        self._timetable = Timetable(rules.outages, partial(console.uniforms, Purpose.COMMS_OUTAGES))

    def is_down(self, agent: Address, time_s: float) -> bool:
        """Whether an agent is out of service at this time."""
        return bool(self.rules.outages) and self._timetable.agent_is_down(agent, time_s)

    def count_exchanges(self, number: int) -> float:
        """Count this many messages and their replies, and return the delay of any one of them.

        It stands in for `carry` where messages are `only_counted`.
        """
        self._log.counts["delivered"] += 2 * number
        return self.rules.latency_s

    def carry_now(
        self, sender: Address, receiver: Address, what: object, again: bool
    ) -> float | None:
        """Send a message at the present time, as `carry` does."""
        if self.only_counted and sender != receiver:
            self._log.counts["delivered"] += 1
            return self.rules.latency_s
        return self.carry(self._env.now, sender, receiver, what, again)

    def carry(
        self, time_s: float, sender: Address, receiver: Address, what: object, again: bool = False
    ) -> float | None:
        """Send a message, and return its delay, or None if it never arrives.

        It is sent `again` if a copy has got through already.
        """
        if sender == receiver:  # what an agent asks of itself needs no link
            return None if self.is_down(sender, time_s) else 0.0
        rules = self.rules
        outcome = "duplicate" if again else "delivered"
        delay_s: float | None = rules.latency_s
        if not self.flawless:
            delay_s = rules.latency_s + rules.jitter_s * next(self._uniforms)
            if self.is_down(sender, time_s):
                return None
            if rules.outages and self._timetable.link_is_down(sender, receiver, time_s):
                delay_s = None
                outcome = "link down"
            elif next(self._uniforms) < rules.loss:
                delay_s = None
                outcome = "lost"
            elif self.is_down(receiver, time_s + delay_s):
                delay_s = None
                outcome = "receiver down"
        log = self._log
        log.counts[outcome] += 1
        if log.kept is not None:
            names = self.directory.name(sender), self.directory.name(receiver)
            kind, detail = _described(what, self.directory)
            arrived_s = nan if delay_s is None else time_s + delay_s
            log.kept.append(Transmission(time_s, *names, kind, outcome, arrived_s, detail))
        return delay_s


def _described(what: object, directory: Directory) -> tuple[str, str]:
    """A message is of the kind that its class names, and may give its `detail`."""
    name = type(what).__name__
    letters = [f"_{letter.lower()}" if letter.isupper() else letter for letter in name]
    kind = "".join(letters).removeprefix("_")
    detail = getattr(what, "detail", None)
    if detail is None:
        return kind, ""
    return kind, detail(directory.topology.names)
