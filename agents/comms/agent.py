"""An agent: a party on the links, whose requests are retried and answered only once."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import count
from types import GeneratorType
from typing import Any

import simpy
from simpy.events import Event, ProcessGenerator, Timeout

from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Links
from gridheal.simulator.state.processes import follow

Story = Generator[simpy.Event, Any, Any]
"""Something that takes time, and may return a value."""


class _Reply(Timeout):
    """The reply to a request: a timeout whose clock starts only when the reply is sent.

    Until then it is a pending event like any other, so it can be waited for or given up.
    """

    __init__ = Event.__init__

    def __repr__(self) -> str:
        return f"<reply at {id(self):#x}>"

    def arrives_after(self, delay_s: float, message: object) -> None:
        """Start the clock. Those that are waiting already go on waiting."""
        waiting = self.callbacks
        Timeout.__init__(self, self.env, delay_s, message)
        self.callbacks = waiting


@dataclass(slots=True, eq=False)
class _Request:
    sender: "Agent"
    receiver: Address
    body: object
    answered: _Reply | None  # None where nobody would ever look at it
    tries_left: int
    got_through: bool = False
    reply_got_through: bool = False
    # What its receiver remembers of it, as it would by a serial number.
    taken: bool = False
    reply: object = None


class Post:
    """The agents of one run, and the links between them. An agent starts when first needed."""

    def __init__(
        self, env: simpy.Environment, links: Links, start: Callable[[Address], "Agent"]
    ) -> None:
        self.env = env
        self.links = links
        self._start = start
        self.agents: dict[Address, Agent] = {}
        self.stamp = count(1).__next__  # the agents' clocks agree, and never tie

    def agent(self, address: Address) -> "Agent":
        """The agent at this address. It is started if it is not running yet."""
        agent = self.agents.get(address)
        if agent is None:
            agent = self._start(address)
            self.agents[address] = agent
        return agent

    def close(self) -> None:
        """Stop every agent, as the run is over. No reference cycle is left among them."""
        for agent in self.agents.values():
            agent.stop()
        self.agents.clear()
        del self._start


class Agent:
    """A party that sends requests and answers them. A subclass gives the answers in `handle`."""

    def __init__(self, address: Address, post: Post) -> None:
        self.address = address
        self.post = post
        self.env = post.env
        self._links = post.links
        self._rules = post.links.rules

    @property
    def is_down(self) -> bool:
        """Whether the agent is out of service now."""
        return self._links.is_down(self.address, self.env.now)

    def handle(self, message: Any, sender: Address) -> object:
        """The answer to a request: a message, or a story that returns a message.

        While an answer waits, the agent goes on taking other requests.
        """
        raise NotImplementedError

    def ask(self, receiver: Address, message: object, takes_s: float = 0.0) -> simpy.Event:
        """An event whose value is the reply, or None once every retry has timed out.

        `takes_s` is how long the receiver is expected to need for its answer.
        """
        answered: _Reply = _Reply(self.env)
        request = _Request(self, receiver, message, answered, self._rules.retries)
        self._send(request)
        if not self._links.flawless:
            self._retry_after(request, takes_s + self._rules.timeout_s)
        return answered

    def tell(self, receiver: Address, message: object) -> None:
        """Ask, and retry if need be, without waiting for the acknowledgement."""
        if self._links.flawless:
            self._send(_Request(self, receiver, message, None, 0))
        else:
            self.ask(receiver, message)

    def ask_all(self, requests: Iterable[tuple[Address, object]], takes_s: float = 0.0) -> Story:
        """Ask several agents at once. Returns the replies, in order."""
        events = []
        for receiver, message in requests:
            events.append(self.ask(receiver, message, takes_s))
        replies = []
        for event in events:
            if not event.processed:
                yield event
            replies.append(event.value)
        return replies

    def stop(self) -> None:
        """Stop for good, and let go of all that refers back to this agent."""

    def _take(self, request: _Request, _: Event) -> None:
        if request.taken:  # a duplicate gets the same answer, and has no second effect
            if request.reply is not None:
                self._reply(request, request.reply)
            return
        request.taken = True
        answer = self.handle(request.body, request.sender.address)
        self._reply(request, answer)

    def _reply_at_end(self, request: _Request, story: Story) -> ProcessGenerator:
        answer = yield from story
        self._reply(request, answer)

    def _send(self, request: _Request) -> None:
        address = request.receiver
        delay_s = self._links.carry_now(self.address, address, request.body, request.got_through)
        if delay_s is None:
            return
        request.got_through = True
        receiver = self.post.agents.get(address) or self.post.agent(address)
        Timeout(self.env, delay_s).callbacks.append(partial(receiver._take, request))

    def _reply(self, request: _Request, reply: object) -> None:
        """Send the answer now if it is a message, and otherwise when it has become one."""
        if type(reply) is GeneratorType:
            follow(self._reply_at_end(request, reply))
            return
        request.reply = reply
        asker = request.sender.address
        delay_s = self._links.carry_now(self.address, asker, reply, request.reply_got_through)
        if delay_s is None or request.answered is None:
            return
        request.reply_got_through = True
        if self._links.flawless:  # no copy and no timeout can settle it first
            request.answered.arrives_after(delay_s, reply)
        else:
            arrival = Timeout(self.env, delay_s)
            arrival.callbacks.append(partial(settle, request.answered, reply))

    def _retry_after(self, request: _Request, wait_s: float) -> None:
        timer = Timeout(self.env, wait_s)
        timer.callbacks.append(partial(self._retry, request))

    def _retry(self, request: _Request, _: simpy.Event) -> None:
        if request.answered is None or request.answered.triggered:
            return
        if not request.tries_left:
            request.answered.succeed(None)
            return
        request.tries_left -= 1
        self._send(request)
        self._retry_after(request, self._rules.timeout_s)


def settle(event: simpy.Event, value: object, _: simpy.Event | None = None) -> None:
    """Give an event its value, unless it has one. It serves as another event's callback."""
    if not event.triggered:
        event.succeed(value)
