"""The topics of protocol version 1: what each carries, and how it is sent and decoded."""

from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from fleet import limits, messages
from fleet.checks import check_topic_id
from fleet.errors import InputError
from fleet.mission import Mission


class Channel(NamedTuple):
    """One kind of topic. In its name, `+` stands for a vehicle's id."""

    type: type[Struct]
    sender: str
    qos: int
    retained: bool
    max_bytes: int


CHANNELS = {
    "mission": Channel(Mission, "operator", 1, True, limits.MAX_OPERATOR_BYTES),
    "stops": Channel(messages.Amendment, "operator", 1, False, limits.MAX_OPERATOR_BYTES),
    "conditions": Channel(messages.Conditions, "sensors", 1, True, limits.MAX_CONDITIONS_BYTES),
    "vehicles/+/telemetry": Channel(messages.Telemetry, "vehicle", 0, False, limits.MAX_VEHICLE_BYTES),
    "vehicles/+/request": Channel(messages.Request, "vehicle", 1, False, limits.MAX_VEHICLE_BYTES),
    "vehicles/+/status": Channel(messages.VehicleStatus, "vehicle", 1, True, limits.MAX_VEHICLE_BYTES),
    "vehicles/+/dispatch": Channel(messages.Dispatch, "planner", 1, False, limits.MAX_VEHICLE_BYTES),
    "central/status": Channel(messages.CentralStatus, "planner", 1, True, limits.MAX_VEHICLE_BYTES),
    "central/claim": Channel(messages.Claim, "planner", 1, False, limits.MAX_VEHICLE_BYTES),
    "central/model": Channel(messages.ModelReport, "planner", 1, True, limits.MAX_OPERATOR_BYTES),
    "central/board": Channel(messages.Board, "planner", 0, True, limits.MAX_OPERATOR_BYTES),
    "central/alert": Channel(messages.Alert, "planner", 1, False, limits.MAX_VEHICLE_BYTES),
    "central/rejected": Channel(messages.Rejected, "planner", 0, False, limits.MAX_VEHICLE_BYTES),
}

Envelope = tuple[str, Any]
"""A topic below the fleet's root, such as `vehicles/ev1/dispatch`, and its message."""


def root(fleet: str) -> str:
    """Return the prefix of all of a fleet's topics, with its closing slash."""
    check_topic_id("fleet", fleet)
    return f"dynatop/v1/{fleet}/"


def split(topic: str) -> tuple[str, str]:
    """Return a topic's key in `CHANNELS`, and the vehicle's id in it or an empty string."""
    if topic.startswith("vehicles/"):
        vehicle, _, leaf = topic[9:].rpartition("/")
        return "vehicles/+/" + leaf, vehicle
    return topic, ""


def decode(topic: str, payload: bytes) -> Any:
    """Return the typed message in a payload, or raise `InputError` with the reason."""
    channel = CHANNELS.get(split(topic)[0])
    if channel is None:
        raise InputError("the protocol has no such topic")
    if len(payload) > channel.max_bytes:
        raise InputError(f"the payload has {len(payload)} bytes, and this topic takes at most {channel.max_bytes}")
    try:
        return msgspec.json.decode(payload, type=channel.type)
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise InputError(str(error)[:300]) from None
