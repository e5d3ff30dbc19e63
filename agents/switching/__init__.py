"""Switching orders, which every policy writes and times in the same way."""
