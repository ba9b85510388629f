"""The live vehicles of a mixed fleet, as the simulator overhears them."""

import logging
from typing import TYPE_CHECKING

from fleet import topics
from fleet.messages import Alert, Dispatch, Request
from sim.vehicle import Process

if TYPE_CHECKING:
    from sim.outing import Outing

POLL_SECONDS = 0.05

log = logging.getLogger("dynatop")


def follow_live_vehicles(outing: "Outing") -> Process:
    """Keep the books and the conditions up to date until each live vehicle is finished or lost.

    The street has no known probabilities, so a live visit counts towards `expected` with what it collected.
    """
    live, mission = set(outing.scenario.config.world.live), outing.scenario.mission
    numbers = {vehicle.id: number for number, vehicle in enumerate(mission.vehicles)}
    given: dict[str, Dispatch] = {}
    holders: dict[str, str] = {}
    busy = live.copy()
    log.info("mission %s is open for the live vehicles: %s", outing.id, ", ".join(sorted(live)))
    outing.link.tell("conditions", outing.sense(0.0, numbers[min(live)], 0))
    while busy:
        yield outing.env.timeout(POLL_SECONDS * (outing.speed or 1.0))
        for topic, message in outing.link.overheard():
            vehicle = message.vehicle if isinstance(message, Alert) else topics.split(topic)[1]
            if message.mission != outing.id or vehicle not in live:
                continue
            last = given.get(vehicle)
            if isinstance(message, Request):
                if message.outcome is not None and holders.get(message.at) == vehicle:
                    del holders[message.at]
                    paid = message.outcome.collected
                    outing.credit(mission.nodes[outing.scenario.index[message.at]], paid, paid)
                    outing.link.tell("conditions", outing.sense(outing.env.now, numbers[vehicle], len(outing.served)))
            elif isinstance(message, Alert):
                if message.kind == "lost":
                    busy.discard(vehicle)
                    outing.rules.release((last and last.go) or "")
                    log.warning("%s", message.text)
            elif last is None or message.seq > last.seq:
                given[vehicle] = message
                outing.row.decisions += 1
                if message.final:
                    busy.discard(vehicle)
                else:
                    busy.add(vehicle)
                    outing.rules.take(vehicle, message.go, outing.env.now)
                    holders[message.go] = vehicle
