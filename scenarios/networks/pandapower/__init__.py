"""pandapower nets, read as plain data and written through pandapower."""
