"""One vehicle's route, driven on paper: when it gets where, and with what charge."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from central.solving.reach import Limits, Roads
from fleet.mission import Node, Vehicle

Chance = Callable[[Node, float], float]
"""The probability that a stop pays when it is reached with a given battery."""


class Visit(Struct, frozen=True):
    """A vehicle at a stop or a depot. Times count from the mission's start."""

    node: str
    arrive: float
    begin: float
    """When service starts, after any wait for the window."""
    leave: float
    distance: float
    """Driven so far."""
    battery: float
    reward: float = 0.0
    probability: float | None = None
    """The chance that it pays, if a model or probabilities were given."""


class Itinerary(Struct, frozen=True):
    """One vehicle's visits from its start to its end."""

    vehicle: str
    visits: list[Visit]


def drive(roads: Roads, vehicle: Vehicle, route: Sequence[str], chance: Chance | None = None) -> Itinerary:
    """Return the times and charge along a route, feasible or not."""
    here = roads.index[route[0]]
    clock, driven = roads.limits(vehicle).leaves, 0.0
    visits = [Visit(route[0], 0.0, clock, clock, driven, vehicle.battery)]
    for place in route[1:]:
        there = roads.index[place]
        driven += float(roads.distances[here, there])
        battery = max(0.0, vehicle.battery - driven / vehicle.range)
        arrive = clock = clock + float(roads.durations[here, there]) / vehicle.speed
        if roads.is_stop[there]:
            stop = roads.mission.nodes[there]
            begin = max(arrive, float(roads.opens[there]))
            clock = begin + stop.service
            probability = chance(stop, battery) if chance else None
            visits.append(Visit(place, arrive, begin, clock, driven, battery, stop.reward, probability))
        else:
            visits.append(Visit(place, arrive, arrive, arrive, driven, battery))
        here = there
    return Itinerary(vehicle.id, visits)


def keeps_limits(roads: Roads, limits: Limits, itinerary: Itinerary) -> bool:
    """Whether an itinerary is within range, shift and every window."""
    last = itinerary.visits[-1]
    in_windows = all(visit.begin <= roads.closes[roads.index[visit.node]] for visit in itinerary.visits[1:])
    return in_windows and last.distance <= limits.distance and last.leave <= limits.deadline


def worth(stop: Node, probability: float) -> float:
    """Return a visit's expected reward less its expected penalty."""
    return probability * stop.reward - (1 - probability) * stop.penalty


def expected(roads: Roads, itinerary: Itinerary) -> float:
    """Return what the visits are worth. One with no probability pays for certain."""
    return sum(
        visit.reward
        if visit.probability is None
        else worth(roads.mission.nodes[roads.index[visit.node]], visit.probability)
        for visit in itinerary.visits
    )


def route_through(roads: Roads, vehicle: Vehicle, stops: Sequence[str]) -> list[str]:
    """Return the route from a vehicle's start through `stops` to its end. With no stops and no way there, it stays."""
    route = [vehicle.start, *stops] if vehicle.end is None else [vehicle.start, *stops, vehicle.end]
    return route if stops or keeps_limits(roads, roads.limits(vehicle), drive(roads, vehicle, route)) else route[:1]
