"""An agent: a SimPy process with an inbox, whose requests are retried and answered only once."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import count
from types import GeneratorType
from typing import Any

import simpy
from simpy.events import ProcessGenerator, Timeout

from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Links

Story = Generator[simpy.Event, Any, Any]
"""Something that takes time, and may return a value."""


class _Arrival(simpy.Event):
    def comes_in(self, delay_s: float, message: object) -> None:
        """Like a timeout, for when nothing else could settle it first."""
        self._ok = True
        self._value = message
        self.env.schedule(self, delay=delay_s)


@dataclass(slots=True, eq=False)
class _Request:
    sender: "Agent"
    receiver: Address
    body: object
    answered: _Arrival | None  # None where nobody would ever look at it
    tries_left: int
    got_through: bool = False
    reply_got_through: bool = False
    # What its receiver remembers of it, as it would by a serial number.
    taken: bool = False
    reply: object = None


class Post:
    """Brings messages to the agents. Each is started by the first that it gets."""

    def __init__(
        self, env: simpy.Environment, links: Links, start: Callable[[Address], "Agent"]
    ) -> None:
        self.env = env
        self.links = links
        self._start = start
        self.agents: dict[Address, Agent] = {}
        self.stamp = count(1).__next__  # the agents' clocks agree, and never tie

    def agent(self, address: Address) -> "Agent":
        return self.agents.get(address) or self.agents.setdefault(address, self._start(address))


class Agent:
    """A subclass's `handle` answers each request: with a message, or a story that ends in one."""

    def __init__(self, address: Address, post: Post) -> None:
        self.address = address
        self.post = post
        self.env = post.env
        self._links = post.links
        self._rules = post.links.rules
        self._inbox: deque[_Request] = deque()
        self._idle: _Arrival | None = None  # what it waits on, until something is on its way
        self._booked = False  # its process waits for one particular message, which is on its way
        self.env.process(self._listen())

    @property
    def is_down(self) -> bool:
        return self._links.is_down(self.address, self.env.now)

    def handle(self, message: Any, sender: Address) -> object:
        raise NotImplementedError

    def ask(self, receiver: Address, message: object, takes_s: float = 0.0) -> simpy.Event:
        """An event whose value is the reply, or None once every retry has timed out.

        `takes_s` is how long the receiver is expected to be about it.
        """
        answered = _Arrival(self.env)
        request = _Request(self, receiver, message, answered, self._rules.retries)
        self._send(request)
        if not self._links.flawless:
            self._time(request, takes_s + self._rules.timeout_s)
        return answered

    def tell(self, receiver: Address, message: object) -> None:
        """Ask, and retry if need be, without waiting for the acknowledgement."""
        if self._links.flawless:
            self._send(_Request(self, receiver, message, None, 0))
        else:
            self.ask(receiver, message)

    def ask_all(self, requests: Iterable[tuple[Address, object]], takes_s: float = 0.0) -> Story:
        """Ask them all at once. Returns the replies, in order."""
        events = [self.ask(receiver, message, takes_s) for receiver, message in requests]
        for event in events:
            if not event.processed:
                yield event
        return [event.value for event in events]

    def _listen(self) -> ProcessGenerator:
        while True:
            while self._inbox:
                self._take(self._inbox.popleft())
            self._idle = _Arrival(self.env)
            request = yield self._idle
            self._booked = False
            self._take(request)

    def _take(self, request: _Request) -> None:
        if request.taken:  # a duplicate gets the same answer, and has no second effect
            if request.reply is not None:
                self._reply(request, request.reply)
            return
        request.taken = True
        answer = self.handle(request.body, request.sender.address)
        if isinstance(answer, GeneratorType):
            converse(answer, partial(self._reply, request))
        else:
            self._reply(request, answer)

    def _send(self, request: _Request) -> None:
        links = self._links
        now = self.env.now
        to = request.receiver
        delay_s = links.carry(now, self.address, to, request.body, request.got_through)
        if delay_s is not None:
            request.got_through = True
            receiver = self.post.agents.get(to) or self.post.agent(to)
            if links.flawless and receiver._idle:  # this saves an event
                receiver._idle.comes_in(delay_s, request)
                receiver._idle = None
                receiver._booked = True
            else:
                Timeout(self.env, delay_s).callbacks.append(partial(receiver._arrive, request))

    def _arrive(self, request: _Request, _: simpy.Event) -> None:
        if self._idle:
            self._idle.succeed(request)
            self._idle = None
        elif self._booked:  # nothing can wake the process sooner, and this must not wait for it
            self._take(request)
        else:
            self._inbox.append(request)

    def _reply(self, request: _Request, reply: object) -> None:
        request.reply = reply
        delay_s = self._links.carry(
            self.env.now, self.address, request.sender.address, reply, request.reply_got_through
        )
        if delay_s is not None and request.answered:
            request.reply_got_through = True
            if self._links.flawless:
                request.answered.comes_in(delay_s, reply)
                return
            Timeout(self.env, delay_s).callbacks.append(partial(settle, request.answered, reply))

    def _time(self, request: _Request, wait_s: float) -> None:
        Timeout(self.env, wait_s).callbacks.append(partial(self._retry, request))

    def _retry(self, request: _Request, _: simpy.Event) -> None:
        if request.answered is None or request.answered.triggered:
            return
        if not request.tries_left:
            request.answered.succeed(None)
            return
        request.tries_left -= 1
        self._send(request)
        self._time(request, self._rules.timeout_s)


def converse(
    story: Story, then: Callable[[Any], None] | None = None, heard: simpy.Event | None = None
) -> None:
    """Carry on one of an agent's conversations, while its process goes on reading the inbox.

    A SimPy process would do, at twice the cost. `then` is given what the story returns.
    """
    try:
        event = story.send(heard and heard.value)
        while event.processed:
            event = story.send(event.value)
    except StopIteration as end:
        if then:
            then(end.value)
    else:
        event.callbacks.append(partial(converse, story, then))


def settle(event: simpy.Event, value: object, _: simpy.Event | None = None) -> None:
    """Give an event its value, unless it has one. It serves as another event's callback."""
    if not event.triggered:
        event.succeed(value)
