"""Each dispatch rule against the best order of the tasks, on small storms."""

import warnings

import timing  # noqa: F401  # it puts the tests' support on the path

from gridheal.simulator.field.dispatch import RULES

from support.best_order import gaps

STORMS = 100


def main():
    warnings.simplefilter("ignore")
    for faults, crews in ((5, 1), (4, 2)):
        for rule, gap in gaps(range(STORMS), faults, crews, RULES).items():
            print(
                f"{faults} faults, {crews} crew(s), {rule}: {gap.mean():.1%} above the best on "
                f"average, from {gap.min():.1%} to {gap.max():.1%}"
            )


if __name__ == "__main__":
    main()
