"""What becomes of a message: it arrives after a delay, or it does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import inf, nan
from typing import NamedTuple

from gridheal.agents.comms.directory import Address, Directory
from gridheal.agents.comms.outages import CommsOutage, Timetable
from gridheal.simulator.state.control import Attempt, GridConsole
from gridheal.simulator.state.logs import Transmission
from gridheal.simulator.state.randomness import Purpose

MOST_TRIES = 20  # at getting a message through, each with its retries
_FIRST_PAUSE_S = 30.0  # between two tries, where no outage explains the silence
_LONGEST_PAUSE_S = 960.0


class Ack(NamedTuple):
    """The reply that says only that a message has arrived."""


Confirmation = tuple[float, bool]
"""When what was asked is ready to be done, and true; or when the sender gives up, and false."""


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

    def is_cut(self, one: Address, other: Address, time_s: float) -> bool:
        """Whether either party, or the link between them, is out of service at this time."""
        return bool(self.rules.outages) and self._timetable.back_s(one, other, time_s) > time_s

    def next_try_s(self, one: Address, other: Address, time_s: float, failures: int) -> float:
        """When to try again after so many failures: as soon as a link returns, or after a pause.

        It is infinite if the link never returns, or there have been too many failures.
        """
        if failures >= MOST_TRIES:
            return inf
        if self.is_cut(one, other, time_s):
            return self._timetable.back_s(one, other, time_s) + 1e-6
        return time_s + min(_FIRST_PAUSE_S * 2.0 ** (failures - 1), _LONGEST_PAUSE_S)

    def pause(self, one: Address, other: Address, failures: int) -> Attempt:
        """Wait for the next try. Returns false at once if there is to be none."""
        now = self._env.now
        next_s = self.next_try_s(one, other, now, failures)
        if next_s == inf:
            return False
        yield self._env.timeout(next_s - now)
        return True

    def insist(self, sender: Address, receiver: Address, what: object) -> Attempt:
        """Send a message until it arrives. Returns whether it ever does."""
        env = self._env
        failures = 0
        while True:
            arrived_s, _ = self.exchange(env.now, sender, receiver, what)
            yield env.timeout(self.rules.patience_s if arrived_s is None else arrived_s)
            if arrived_s is not None:
                return True
            failures += 1
            if not (yield from self.pause(sender, receiver, failures)):
                return False

    def confirm(
        self, time_s: float, sender: Address, receiver: Address, what: object, work_s: float
    ) -> Confirmation:
        """Ask for something that takes `work_s`, from when it has been confirmed."""
        if self.only_counted and sender != receiver:
            self._log.counts["delivered"] += 2
            return time_s + 2 * self.rules.latency_s + work_s, True
        _, acked_s = self.exchange(time_s, sender, receiver, what)
        if acked_s is None:
            return time_s + self.rules.patience_s, False
        return time_s + acked_s + work_s, True

    def exchange(
        self, time_s: float, sender: Address, receiver: Address, what: object
    ) -> tuple[float | None, float | None]:
        """How long until a message first arrives, and until its sender knows that it has.

        The message is sent again after each time-out. Either is None if it never comes to that.
        """
        rules = self.rules
        if self.only_counted and sender != receiver:
            self._log.counts["delivered"] += 2
            return rules.latency_s, 2 * rules.latency_s
        arrived_s: float | None = None
        acked_s = inf
        for attempt in range(rules.retries + 1):
            sent_s = attempt * rules.timeout_s
            if sent_s >= acked_s:
                break
            again = arrived_s is not None
            there_s = self.carry(time_s + sent_s, sender, receiver, what, again)
            if there_s is None:
                continue
            there_s += sent_s
            if arrived_s is None or there_s < arrived_s:
                arrived_s = there_s
            back_s = self.carry(time_s + there_s, receiver, sender, Ack())
            if back_s is not None:
                acked_s = min(acked_s, there_s + back_s)
        if acked_s > rules.patience_s:
            return arrived_s, None
        return arrived_s, acked_s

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
    kind = _kind_of(type(what).__name__)
    detail = getattr(what, "detail", None)
    if detail is None:
        return kind, ""
    return kind, detail(directory.topology.names)


@cache
def _kind_of(class_name: str) -> str:
    letters = [f"_{letter.lower()}" if letter.isupper() else letter for letter in class_name]
    return "".join(letters).removeprefix("_")
