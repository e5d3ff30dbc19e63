"""Hourly shapes for those who have none. They are this project's own sketches, not measurements.

The year starts on a Monday at midnight, in a northern winter. Each shape peaks at 1.
"""

import numpy as np

from gridheal.simulator.compiled import Array

# A working day at 0, 3, ... 21 h; the weekend's share of it; and the depth of the summer dip.
_LOADS = {
    "residential": ((0.45, 0.35, 0.50, 0.60, 0.58, 0.62, 1.00, 0.85), 1.00, 0.25),
    "commercial": ((0.35, 0.33, 0.45, 0.92, 1.00, 0.97, 0.72, 0.45), 0.60, 0.10),
    "industrial": ((0.65, 0.63, 0.80, 1.00, 0.97, 0.97, 0.80, 0.70), 0.70, 0.05),
}


def typical_shapes() -> dict[str, Array]:
    """A year of hourly factors for residential, commercial and industrial load, and for solar."""
    day, hour = np.divmod(np.arange(8760), 24)
    month = day * 12 // 365
    summer = (1 - np.cos(2 * np.pi * month / 12)) / 2  # 0 in January, and 1 in July
    is_weekend = day % 7 >= 5

    shapes = {}
    for name, (working_day, weekend_share, summer_dip) in _LOADS.items():
        by_hour = np.interp(hour, np.arange(0, 24, 3), working_day, period=24)
        by_day = np.where(is_weekend, weekend_share, 1)
        by_season = 1 - summer_dip * summer
        shapes[name] = by_hour * by_day * by_season

    daylight_h = 9 + 6 * summer
    from_noon = np.clip((hour - 12) / daylight_h, -0.5, 0.5)  # as a share of the daylight
    sun = np.cos(np.pi * from_noon)
    shapes["solar"] = sun * (0.45 + 0.55 * summer)
    return {name: shape.round(3) for name, shape in shapes.items()}
