"""Scenario files, and the manifests in which results keep their scenarios."""
