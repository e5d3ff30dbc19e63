"""The restoration problem, and the branch and bound that solves it."""
