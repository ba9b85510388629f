"""The world through a run of missions: its clock, its sensors, its operator and its books."""

import simpy
from msgspec.structs import replace
from simpy.rt import RealtimeEnvironment

from fleet.messages import Amendment, Conditions, VehicleStatus
from fleet.mission import Mission, Node, Vehicle
from sim.conditions import make_sky
from sim.draws import Stream
from sim.link import Link
from sim.live import follow_live_vehicles
from sim.mishaps import Mishaps
from sim.results import Leg, MissionRow
from sim.rules import Rules
from sim.scenario import Scenario
from sim.vehicle import ElectricVehicle, Process

REPORTS_PER_MISSION = 20
"""How often a vehicle sends telemetry by default, in a run that is not paced."""
REPORTS_PER_SECOND = 5
"""The same in one that is."""


class Outing:
    """Plays missions against one planner. `speed` is mission time per second, or `None` for as fast as it goes."""

    def __init__(self, scenario: Scenario, link: Link, speed: float | None = None) -> None:
        config = scenario.config
        self.scenario, self.link, self.speed = scenario, link, speed
        self.sky, self.mishaps, self.rules = make_sky(scenario), Mishaps(scenario), Rules(scenario)
        usual = scenario.length / REPORTS_PER_MISSION if speed is None else speed / REPORTS_PER_SECOND
        self.telemetry = usual if config.world.telemetry is None else config.world.telemetry
        self._dice, self._static = Stream(config.seed, "pay"), Stream(config.seed, "telemetry")
        self._played = [i for i, vehicle in enumerate(scenario.mission.vehicles) if vehicle.id not in config.world.live]
        self._offline = {scenario.mission.vehicles[i].id for i in self._played}
        self._awaited = 0
        self._failure: BaseException | None = None

    def play(self, number: int, legs: list[Leg] | None = None) -> MissionRow:
        """Play one mission to its end, and add its legs to `legs`. Missions count from 1."""
        self._open(number)
        self._legs = legs
        self.env = simpy.Environment() if self.speed is None else RealtimeEnvironment(0, 1 / self.speed, False)
        if self.scenario.amendments:
            self._start(self._amend(), awaited=False)
        vehicles = [ElectricVehicle(self, i) for i in self._played]
        processes = [self._start(vehicle.run()) for vehicle in vehicles]
        if self.link.watched and self.telemetry:
            self._start(self._report(list(zip(vehicles, processes, strict=True))), awaited=False)
        if self.scenario.config.world.live:
            self._start(follow_live_vehicles(self))
        while self._awaited and self._failure is None:
            self.env.step()
        if self._failure is not None:
            raise self._failure
        self._offline = {vehicle.id for vehicle in vehicles if vehicle.silent}
        self.row.missed = self.rules.count_missed(self.served)
        return self.row

    def close(self) -> None:
        """If the planner may still be waiting for a silent vehicle, end the last mission by opening an empty one."""
        if self._offline:
            idle = Vehicle(id=min(self._offline), start="end", range=1.0)
            self.link.open(Mission(f"{self.link.prefix}end", [Node("end", 0.0, 0.0)], [idle], factors=()))

    def sense(self, t: float, vehicle: int, leg: int, lost: bool = False) -> Conditions | None:
        """Return the conditions as a vehicle is about to ask, or `None` if that message is lost."""
        self.sky.advance(t, vehicle, leg)
        if lost:
            self.row.lost_messages += 1
            return None
        self.conditions_sent += 1
        return Conditions(self.id, self.conditions_sent, self.sky.among(self._known, self.link.packed), t)

    def credit(self, node: Node, paid: bool, chance: float) -> float:
        """Enter a visit in the books, and return what it brought."""
        row, brought = self.row, node.reward if paid else 0.0 - node.penalty
        self.served.add(node.id)
        row.planned += node.reward
        row.collected += brought
        row.expected += chance * node.reward - (1 - chance) * node.penalty
        row.visits += 1
        row.fails += not paid
        return brought

    def record(self, leg: Leg) -> None:
        """Keep a leg, if this mission's are wanted."""
        if self._legs is not None:
            self._legs.append(leg)

    def _open(self, number: int) -> None:
        self.id, self.row = f"{self.link.prefix}{number}", MissionRow(number)
        self.rewards = self.scenario.rewards(number)
        self.dice: list[float] = self._dice.open(number).random(len(self.scenario.index)).tolist()
        """A visit pays if its node's number is below its probability."""
        self.served: set[str] = set()
        self.conditions_sent, self._known = 0, len(self.scenario.opening.nodes)
        self.sky.open(number)
        self.mishaps.open(number)
        self.rules.open()
        for vehicle in self._offline:
            self.link.tell(f"vehicles/{vehicle}/status", VehicleStatus(True))
        self.link.open(replace(self.scenario.opening, mission=self.id))

    def _start(self, process: Process, awaited: bool = True) -> simpy.Process:
        """Start a process. The mission is over when all that are `awaited` have ended, or at once when any raises.

        Left to SimPy, every other vehicle that is due would first ask too, and wait out a planner that is gone.
        """

        def guarded() -> Process:
            try:
                yield from process
            except (Exception, KeyboardInterrupt, SystemExit) as failure:
                self._failure = failure
            self._awaited -= awaited

        self._awaited += awaited
        return self.env.process(guarded())

    def _amend(self) -> Process:
        for number, change in enumerate(self.scenario.amendments, 1):
            if change.at > self.env.now:
                yield self.env.timeout(change.at - self.env.now)
            name = f"{self.id}-{number}"
            self.link.amend(Amendment(self.id, name, change.add, change.cancel, change.distances, change.durations))
            self.rules.amend((node.id for node in change.add), change.cancel)
            self._known += len(change.add)

    def _report(self, fleet: list[tuple[ElectricVehicle, simpy.Process]]) -> Process:
        """Send telemetry from a process of its own, so that it cannot shift a vehicle's times or turn."""
        static, loss = self._static.open(self.row.mission), self.scenario.config.world.message_loss
        while True:
            for vehicle, process in fleet:
                if process.is_alive and not (loss and static.random() < loss):
                    self.link.tell(f"vehicles/{vehicle.id}/telemetry", vehicle.telemetry(self.env.now))
            yield self.env.timeout(self.telemetry)
