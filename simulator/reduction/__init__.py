"""A large network as a small backbone with laterals, which is solved many times faster."""
