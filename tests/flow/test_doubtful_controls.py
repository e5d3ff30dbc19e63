"""Controls that are allowed, but seem to be set up otherwise than was meant."""

import pytest

import gridheal

from support.networks import regulated_feeder


def warnings_of(network):
    return " ".join(gridheal.restore(network).warnings)


@pytest.mark.parametrize(("set_pu", "is_spent"), [("1.02", False), ("1.2", True)])
def test_a_regulator_that_runs_to_the_end_of_its_range_is_named(set_pu, is_spent):
    network = regulated_feeder()
    network = network.replace(transformers=network.transformers.assign(set_pu=set_pu))
    assert ("end of their range in the normal state: T" in warnings_of(network)) == is_spent


@pytest.mark.parametrize(("sensed_bus", "is_backwards"), [("R", False), ("", True)])
def test_a_bank_that_measures_towards_the_source_is_named(sensed_bus, is_backwards):
    network = regulated_feeder()
    network = network.replace(capacitors=network.capacitors.assign(sensed_bus=sensed_bus))
    assert ("flows towards the source: C" in warnings_of(network)) == is_backwards
