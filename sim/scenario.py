"""A config made concrete: its map read or generated, and its world checked against that map."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fleet.checks import check_mission, check_topic_id
from fleet.errors import InputError, shown, suggestion
from fleet.geometry import travel_matrices
from fleet.mission import Mission, Vehicle
from sim.config import Config, Factor, StopChange
from sim.instance import load_instance
from sim.rewards import RewardModel

OVERDUE_SHARE = 0.1
"""By default, a vehicle that may break down is given up after this share of a mission's length."""


class FactorRule(NamedTuple):
    """How a factor varies. `rate` is flips of each value per unit of time, in the `markov` world."""

    name: str
    per_stop: bool
    rate: float


class Scenario:
    """All that stays the same from mission to mission and from planner to planner."""

    def __init__(self, config: Config, mission: Mission | None = None) -> None:
        world = config.world
        given = mission or load_instance(config.instance)
        self.config = config
        self.opening = replace(given, factors=tuple(dict.fromkeys([*given.factors, *world.factors])))
        """The mission as it is announced."""
        self.amendments = sorted(world.amendments, key=lambda change: change.at)
        self.mission = _amended(self.opening, self.amendments)
        """The mission with every stop that is ever added, after the others."""
        self.index = {node.id: i for i, node in enumerate(self.mission.nodes)}
        distances, durations = travel_matrices(self.mission)
        self.distances, self.durations = distances.data, durations.data
        driven = np.isfinite(distances[0]) & (distances[0] > 0)
        pace = float(durations[0, driven].sum() / distances[0, driven].sum()) if driven.any() else 1.0
        self.length = max(self._length(vehicle, pace) for vehicle in self.mission.vehicles) or 1.0
        """The longest shift, where a vehicle with none counts for the time that it takes to drive its range."""
        self.factors = [self._rule(name, world.factors.get(name, Factor())) for name in self.mission.factors]
        default_overdue = OVERDUE_SHARE * self.length if world.breakdowns else 0.0
        self.overdue = default_overdue if world.overdue is None else world.overdue
        self._before = self._after = RewardModel(self.mission, world.level, world.coefficients, "world.coefficients")
        if change := world.change:
            own = change.coefficients if change.level else world.coefficients | change.coefficients
            self._after = RewardModel(self.mission, change.level or world.level, own, "world.change.coefficients")
        self._check_vehicles()

    def rewards(self, mission: int) -> RewardModel:
        """Return the hidden model of a mission. They count from 1."""
        change = self.config.world.change
        return self._after if change and mission > change.after else self._before

    def deadline(self, vehicle: Vehicle) -> float:
        """Return when a vehicle must have finished, by its shift and by its end's window."""
        window = None if vehicle.end is None else self.mission.nodes[self.index[vehicle.end]].window
        return min(math.inf if vehicle.shift is None else vehicle.shift, math.inf if window is None else window[1])

    def _length(self, vehicle: Vehicle, pace: float) -> float:
        deadline = self.deadline(vehicle)
        return max(deadline, 0.0) if deadline < math.inf else vehicle.range * pace / vehicle.speed

    def _rule(self, name: str, factor: Factor) -> FactorRule:
        per_stop = name != "weather" if factor.scope is None else factor.scope == "stop"
        drift = self.config.world.drift if factor.drift is None else factor.drift
        return FactorRule(name, per_stop, drift / self.length)

    def _check_vehicles(self) -> None:
        ids = [vehicle.id for vehicle in self.mission.vehicles]
        for name in ids:
            check_topic_id("instance: vehicle id", name)
        for name in self.config.world.live:
            if name not in ids:
                raise InputError(f"world.live: there is no vehicle {shown(name)}; {suggestion(name, ids)}")


def _amended(mission: Mission, changes: list[StopChange]) -> Mission:
    """Check the mission as each change leaves it, and return it with all the added stops."""
    _check(mission, "instance")
    for change in changes:
        place = f"world.amendments, at {change.at:g}"
        stops = [node.id for node in mission.nodes if node.id not in mission.depots] if change.cancel else []
        for stop in set(change.cancel) - set(stops):
            raise InputError(f"{place}: there is no stop {shown(stop)} to cancel by then; {suggestion(stop, stops)}")
        for name in ("distances", "durations"):
            needed = bool(change.add) and getattr(mission, name) is not None
            if needed != (getattr(change, name) is not None):
                raise InputError(f"{place}: give {name} if, and only if, stops are added to a map that has them")
        if change.add:
            nodes = mission.nodes + change.add
            mission = replace(mission, nodes=nodes, distances=change.distances, durations=change.durations)
            _check(mission, place)
    return mission


def _check(mission: Mission, place: str) -> None:
    try:
        check_mission(mission)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
