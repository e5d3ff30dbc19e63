"""The reliability indices: their definitions, their totals and their confidence intervals."""
