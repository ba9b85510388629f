"""The plan that `lookahead` starts each mission from. On one map it keeps getting better."""

import numpy as np

from central.planners.base import Situation
from central.planners.valuation import Valuation
from central.search.evolve import Budget, Evolution
from central.search.plan import Routes, Search, routes_of
from central.search.scales import first_plan

_RENEWAL_GROWTH, _ROUNDS_A_STOP = 3, 120
_MOST_ROUNDS = 60_000


class Opening:
    """A population of plans for one map. It is bred further whenever the observations have tripled."""

    def __init__(self, situation: Situation, valuation: Valuation, search: Search) -> None:
        self.map, self.valuation = situation.problem.distance, valuation
        valuation.before_readings(situation.problem, situation.forecast)
        self.scales = first_plan(search)
        valuation.calibrate(situation.problem, self.scales)
        self._plans, self._renew_at = [routes_of(search)], 0

    def plan(self, situation: Situation) -> Routes:
        """The best plan for a mission at its start."""
        if situation.model.observations >= self._renew_at:
            self._renew_at = max(1, _RENEWAL_GROWTH * situation.model.observations)
            self._plans = self.breed(situation, self._plans)
        return self._plans[0]

    def breed(self, situation: Situation, plans: list[Routes]) -> list[Routes]:
        """Improve plans from where the vehicles now are. The best comes first."""
        problem = situation.problem
        self.valuation.before_readings(problem, situation.forecast)
        vehicles = problem.vehicles
        in_reach = problem.open & (problem.distance[vehicles["at"]] <= vehicles["left"][:, None]).any(axis=0)
        planned = sum(map(len, plans[0]))
        stops = min(int(np.count_nonzero(in_reach)), 2 * planned + 10)
        evolution = Evolution(problem, self.valuation.worth, self.scales, int(situation.rng.integers(2**62)))
        return evolution.run(plans, Budget(min(_ROUNDS_A_STOP * (stops + 5), _MOST_ROUNDS)))
