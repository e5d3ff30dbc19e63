"""The network in operation: its switches' positions, its protection at work, tags and islands."""
