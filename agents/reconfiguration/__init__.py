"""Reconfiguration: the radial switching state with the lowest losses."""
