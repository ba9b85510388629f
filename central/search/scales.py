"""The sizes that the search's prices and temperatures are measured in, so that it suits any map's units."""

from typing import NamedTuple

from central.search.anneal import EVERYWHERE, anneal
from central.search.plan import Search, return_to_best
from central.search.repair import rebuild

PRICE = 0.38
_TIE_BREAK = 1e-7


class Scales(NamedTuple):
    """What a stop on a route typically earns, and what a unit of distance does."""

    stop: float
    distance: float

    @property
    def leg(self) -> float:
        """The typical distance between two stops on a route."""
        return self.stop / self.distance


def set_prices(search: Search, scales: Scales, price: float = PRICE, thrift: float = 0.0) -> None:
    """Charge shares of what distance earns: `price` to guide the search, `thrift` in choosing its best plan.

    Call `rebuild` next.
    """
    tally = search.tally[0]
    tally["price"], tally["thrift"] = price * scales.distance, (thrift + _TIE_BREAK) * scales.distance
    tally["leg"] = scales.leg


def first_plan(search: Search) -> Scales:
    """Fill the routes greedily, and take the scales from the result."""
    problem = search.problem
    stakes = problem.stops["reward"][problem.open]
    stake = float(stakes.mean()) if stakes.any() else 1.0
    scales = Scales(stake, stake / max(float(problem.vehicles["left"].max()), 1e-9))
    set_prices(search, scales)
    rebuild(search)
    anneal(search, 50 + len(problem.stops), 1e-6 * stake, 1e-6 * stake, EVERYWHERE)
    return_to_best(search)
    rewards, length = problem.stops["reward"][search.places["route"] >= 0], float(search.routes["length"].sum())
    if length > 0 and rewards.any():
        scales = Scales(float(rewards.mean()), float(rewards.sum()) / length)
        set_prices(search, scales)
    return scales
