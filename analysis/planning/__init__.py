"""What to do about the indices: which state to run, where to generate, what to automate."""
