"""What a run is made of: faults, logs, randomness, and the controller's interface."""
