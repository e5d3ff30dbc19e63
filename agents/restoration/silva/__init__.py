"""The four metaheuristics of Silva (2017), as baselines."""
