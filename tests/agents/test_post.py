"""Messages over links that never fail."""

from types import SimpleNamespace

import simpy

from gridheal.agents.comms.agent import Agent, Post
from gridheal.agents.comms.directory import Address

A, B = Address("feeder", 0), Address("feeder", 1)


class Listener(Agent):
    def __init__(self, address, post):
        super().__init__(address, post)
        self.heard = []

    def handle(self, message, sender):
        self.heard.append((message, self.env.now))


def test_each_is_read_when_it_arrives_and_not_after_a_later_one():
    env = simpy.Environment()
    links = SimpleNamespace(
        flawless=True, rules=None, carry_now=lambda sender, to, *_: 0 if sender == to else 10
    )
    post = Post(env, links, lambda address: Listener(address, post))
    a, b = post.agent(A), post.agent(B)

    def talk():
        for wait_s, sender, message in ((1, a, 1), (5, a, 2), (6, a, 3), (6, b, "to itself")):
            yield env.timeout(wait_s)
            sender.tell(B, message)

    env.process(talk())
    env.run()
    assert b.heard == [(1, 11), (2, 16), ("to itself", 18), (3, 22)]
