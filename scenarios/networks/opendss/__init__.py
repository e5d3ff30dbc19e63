"""Reads an OpenDSS script: its own engine solves it, and the solved circuit becomes tables."""
