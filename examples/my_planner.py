"""A planner of your own: python -m sim high --set 'planners=[static, examples.my_planner:BestRate]'"""

from central import Planner, Situation


class BestRate(Planner):
    """Goes to the stop with the most expected reward for the distance, by a Thompson sample of its chance."""

    def __init__(self, exploration: float = 0.5) -> None:
        self.exploration = exploration

    def choose(self, situation: Situation) -> int | None:
        options = situation.options
        expected = situation.chances(self.exploration) * situation.rewards[options]
        distances = situation.distances[situation.at, options]
        return int(options[(expected / (distances + 1e-9)).argmax()])
