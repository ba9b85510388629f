"""The dispatcher: a message goes in, and messages come out. It does no I/O and reads no clock."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from central.dispatch.board import make_board
from central.dispatch.controller import Controller
from central.dispatch.decision import planner_error
from central.dispatch.journal import Changes, Journal, read_outing
from central.dispatch.layout import Layout, amended
from central.dispatch.outing import Habits, Ledger, Outing
from central.dispatch.validation import check_telemetry
from central.dispatch.warm_up import play_tiny_mission
from central.learning.model import Model
from central.planners.base import Chance
from central.planners.registry import BUILT_IN, load_planner
from central.settings import Settings
from central.solving.required import why_unmet
from fleet import topics
from fleet.checks import check_name
from fleet.errors import InputError, shown
from fleet.messages import Amendment, CentralStatus, Conditions, Rejected, Request, Telemetry, VehicleStatus
from fleet.mission import Mission
from fleet.topics import Envelope

_BOARD_INTERVAL = 0.5
_ENDED_MISSIONS_KEPT = 1000


class Dispatcher:
    """Serves one fleet, mission after mission. Topics are below the fleet's root, and `now` is monotonic seconds.

    If it is `durable`, store its `changes` before sending what it returns.
    """

    def __init__(self, settings: Settings | None = None, model: Model | None = None, *, durable: bool = False) -> None:
        self.settings = settings or Settings()
        self.model = model or Model()
        """What has been learned so far. The model that was passed in is left as it was."""
        self._planner = load_planner(self.settings.planner, self.settings.options)
        self._chance, self._habits, self._journal = Chance(self.settings.seed), Habits(), Journal(durable)
        self._running: Controller | None = None
        self._ended: deque[str] = deque(maxlen=_ENDED_MISSIONS_KEPT)
        self._next_board = float("-inf")

    @property
    def mission(self) -> Mission | None:
        """The running mission, with the stops that were added to it."""
        return None if self._outing is None else self._outing.mission

    @property
    def _outing(self) -> Outing | None:
        return None if self._running is None else self._running.outing

    def warm_up(self) -> None:
        """Compile or load the hot loops now, so that no vehicle waits for them."""
        name = self.settings.planner if self.settings.planner in BUILT_IN else "learnheuristic"
        spare = Dispatcher(Settings(planner=name, forgetting=self.settings.forgetting))
        play_tiny_mission(spare.handle)

    def announce(self) -> list[Envelope]:
        """The retained messages that a broker should hold."""
        if self._running is not None:
            self._running.changed = True
        return [("central/model", self.model.report()), self._status()]

    def receive(self, topic: str, payload: bytes, now: float = 0.0, retained: bool = False) -> list[Envelope]:
        """Decode a payload and `handle` it. Empty payloads and retained requests or amendments are ignored."""
        if retained and (topic == "stops" or topic.endswith("/request")):
            return []
        if not payload and (channel := topics.CHANNELS.get(topics.split(topic)[0])) and channel.retained:
            return []
        try:
            message = topics.decode(topic, payload)
        except InputError as error:
            return _rejection(topic, error)
        return self.handle(topic, message, now)

    def handle(self, topic: str, message: Any, now: float = 0.0) -> list[Envelope]:
        """Act on a typed message. One that is wrong changes nothing, and is answered on `central/rejected`."""
        try:
            if isinstance(message, Conditions):
                running = self._current(message.mission)
                running.outing.readings.apply(message)
                self._journal.touch("readings")
                return running.release(now) if running.held else []
            if isinstance(message, Request):
                running = self._current(message.mission)
                return running.request(_sender(running, topic), message, now)
            if isinstance(message, Mission):
                return self._open(message, now)
            if isinstance(message, Amendment):
                return self._amend(message, now)
            if isinstance(message, Telemetry | VehicleStatus):
                self._hear(topic, message, now)
        except InputError as error:
            return _rejection(topic, error)
        return []

    def tick(self, now: float) -> list[Envelope]:
        """Let time pass: for held requests, for silent vehicles, and for the board."""
        if (running := self._running) is None:
            return []
        sent = running.release(now) + running.watch(now)
        if running.changed and now >= self._next_board:
            running.changed, self._next_board = False, now + _BOARD_INTERVAL
            try:
                sent.append(("central/board", make_board(running.outing, self._planner)))
            except Exception as error:
                sent.append(("central/alert", planner_error(running.outing, self._planner, error)))
        return sent

    def changes(self) -> Changes:
        """What must be stored, since the last call."""
        return self._journal.take(self.model, self._outing, self._ended)

    def restore(self, records: Mapping[str, bytes], now: float = 0.0) -> None:
        """Carry on from stored records, or raise `InputError`. Every vehicle's grace period starts anew."""
        if "model" in records:
            self.model = Model.from_json(records["model"])
        if "mission" in records:
            outing, ended = read_outing(records, self.model, self._chance)
            self._ended.extend(ended)
            self._prepare(outing, known_unmet=outing.layout.required)
            self._run(outing, now)

    def _status(self) -> Envelope:
        status = CentralStatus(True, planner=self.settings.planner)
        if (outing := self._outing) is not None:
            status.mission, status.amendment = outing.mission.mission, next(reversed(outing.ledger.amendments), None)
        return "central/status", status

    def _current(self, mission: str) -> Controller:
        running = self._running
        if running is None:
            raise InputError(f"mission: {shown(mission)} is not open, and nor is any other")
        if running.outing.mission.mission != mission:
            raise InputError(f"mission: {shown(mission)} is not the open one, {running.outing.mission.mission!r}")
        return running

    def _hear(self, topic: str, message: Telemetry | VehicleStatus, now: float) -> None:
        """Note a sign of life. A status names no mission, and may come from a vehicle that is not in this one."""
        if isinstance(message, Telemetry):
            running = self._current(message.mission)
            check_telemetry(running.outing, message)
            running.heard[_sender(running, topic)] = now
        elif message.online and self._running is not None:
            vehicle = self._running.outing.layout.vehicles.get(topics.split(topic)[1])
            if vehicle is not None:
                self._running.heard[vehicle] = now

    def _open(self, mission: Mission, now: float) -> list[Envelope]:
        last = self._outing
        if last is not None and last.mission.mission == mission.mission:
            return [self._status()]
        check_name("mission", mission.mission)
        if mission.mission in self._ended:
            raise InputError(f"mission: {shown(mission.mission)} has ended; give a new mission a new id")
        layout = last.layout if last is not None and last.layout.fits(mission) else Layout(mission, self.model)
        outing = Outing(mission, layout, self._habits, self._chance)
        self._prepare(outing)
        if last is not None:
            self._ended.append(last.mission.mission)
        self._run(outing, now)
        self._journal.touch("ended", "habits", *range(len(mission.vehicles)))
        self._journal.log("mission", mission.mission, mission)
        unfinished = last is None or not all(journey.done for journey in last.journeys)
        return self.announce() if unfinished else [self._status()]

    def _amend(self, amendment: Amendment, now: float) -> list[Envelope]:
        running = self._current(amendment.mission)
        old, ledger = running.outing, running.outing.ledger
        check_name("id", amendment.id)
        if amendment.id in ledger.amendments:
            return [self._status()]
        mission = amended(old.mission, amendment)
        layout = old.layout if mission is old.mission else Layout(mission, self.model)
        outing = Outing(mission, layout, self._habits, self._chance)
        cancelled = list(dict.fromkeys([*ledger.cancelled, *amendment.cancel]))
        outing.resume(old.journeys, Ledger(ledger.original, [*ledger.amendments, amendment.id], cancelled))
        outing.readings.values[: len(old.mission.nodes)] = old.readings.values
        outing.readings.values[len(old.mission.nodes) :] = old.readings.map_wide()
        outing.readings.seq = old.readings.seq
        self._prepare(outing, known_unmet=self._planner.unmet(old.situation) if old.layout.required else ())
        controller = self._run(outing, now)
        controller.heard, controller.held = running.heard, running.held
        self._journal.log("amendment", mission.mission, amendment)
        return [self._status()]

    def _prepare(self, outing: Outing, known_unmet: Sequence[int] = ()) -> None:
        """Show the planner an outing. If that is refused, raise `InputError` and go back to the running one."""
        name, nodes = self.settings.planner, outing.mission.nodes
        required = [stop for stop in outing.layout.required if outing.problem.open[stop]]
        if required and not self._planner.keeps_required:
            raise InputError(
                f"planner {name!r} cannot keep required stops such as {nodes[required[0]].id!r}; use lookahead"
            )
        try:
            self._planner.open(outing.situation)
            for stop in self._planner.unmet(outing.situation):
                if stop not in known_unmet:
                    raise InputError(why_unmet(outing.mission, outing.problem, stop))
        except Exception as error:
            if self._running is not None:
                self._running.replan()
            if isinstance(error, InputError):
                raise
            raise InputError(planner_error(outing, self._planner, error).text) from error

    def _run(self, outing: Outing, now: float) -> Controller:
        self.model, self._habits = outing.model, outing.habits
        self._running = Controller(outing, self._planner, self.settings, self._journal, now)
        self._journal.touch("model", "mission", "ledger", "readings")
        return self._running


def _sender(running: Controller, topic: str) -> int:
    name = topics.split(topic)[1]
    if (vehicle := running.outing.layout.vehicles.get(name)) is None:
        raise InputError(f"the mission has no vehicle {shown(name)}")
    return vehicle


def _rejection(topic: str, error: InputError) -> list[Envelope]:
    return [("central/rejected", Rejected(topic[:500], str(error)[:1000]))]
