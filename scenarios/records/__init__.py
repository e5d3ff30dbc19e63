"""A utility's records of past outages."""
