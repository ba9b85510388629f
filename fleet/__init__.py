"""What every party shares, and what runs on a vehicle: the mission, its readers and the on-board client."""

from typing import TYPE_CHECKING

from fleet.lazy import lazy_names

if TYPE_CHECKING:
    from fleet.client import Client, Leg
    from fleet.credentials import Credentials
    from fleet.errors import InputError
    from fleet.formats.reader import read_mission
    from fleet.mission import Mission, Node, Vehicle

__all__ = ["Client", "Credentials", "InputError", "Leg", "Mission", "Node", "Vehicle", "read_mission"]

__getattr__ = lazy_names(
    __name__,
    {
        "Client": "fleet.client",
        "Credentials": "fleet.credentials",
        "InputError": "fleet.errors",
        "Leg": "fleet.client",
        "Mission": "fleet.mission",
        "Node": "fleet.mission",
        "Vehicle": "fleet.mission",
        "read_mission": "fleet.formats.reader",
    },
)
