"""What is live in any switching state under any demand, and whether it keeps the limits."""
