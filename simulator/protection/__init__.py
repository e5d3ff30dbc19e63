"""How a fault is cleared: its current, the devices' settings, and their race."""
