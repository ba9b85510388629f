"""A planner in plain paho, with nothing from dynatop: python examples/external_planner.py 127.0.0.1 1883 demo

It sends each vehicle to the stop with the most reward for the distance. It knows x, y, range and reserve:
no matrices, latitudes, windows, shifts or required stops.
"""

import json
import math
import socket
import sys
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

Json = dict[str, Any]


class Greedy:
    """The plan for one mission."""

    def __init__(self, mission: Json) -> None:
        self.id = mission["mission"]
        self.places = {node["id"]: (node["x"], node["y"]) for node in mission["nodes"]}
        self.vehicles = {vehicle["id"]: vehicle for vehicle in mission["vehicles"]}
        depots = {vehicle.get(key) for vehicle in mission["vehicles"] for key in ("start", "end")}
        self.open = {node["id"]: node.get("reward", 0) for node in mission["nodes"] if node["id"] not in depots}
        self.answers: dict[tuple[str, int], Json] = {}

    def distance(self, a: str, b: str | None) -> float:
        return 0.0 if b is None else math.dist(self.places[a], self.places[b])

    def dispatch(self, name: str, request: Json) -> Json:
        vehicle, at = self.vehicles[name], request["at"]
        end = vehicle.get("end", vehicle["start"])
        left = (request["battery"] - vehicle.get("reserve", 0)) * vehicle["range"]
        in_reach = [stop for stop in self.open if self.distance(at, stop) + self.distance(stop, end) <= left]
        if in_reach:
            go = max(in_reach, key=lambda stop: self.open[stop] / (self.distance(at, stop) + 1e-9))
            del self.open[go]
        else:
            go = end if self.distance(at, end) <= left + 1e-9 * vehicle["range"] else None
        return {"mission": self.id, "seq": request["seq"], "go": go, "final": not in_reach, "probability": None}


class Planner:
    """The protocol's side of it."""

    def __init__(self, fleet: str) -> None:
        self.root = f"dynatop/v1/{fleet}/"
        self.plan: Greedy | None = None
        self.observations = 0
        self.client = mqtt.Client(CallbackAPIVersion.VERSION2)
        self.client.will_set(self.root + "central/status", json.dumps({"online": False}), 1, retain=True)
        self.client.on_socket_open = send_at_once
        self.client.on_connect, self.client.on_message = self.on_connect, self.on_message

    def send(self, topic: str, body: Json, retain: bool = False, qos: int = 1) -> None:
        self.client.publish(self.root + topic, json.dumps(body), qos, retain)

    def announce(self) -> None:
        self.send("central/model", {"observations": self.observations, "types": {}}, retain=True)
        self.send("central/status", {"online": True, "mission": self.plan and self.plan.id, "planner": "greedy"}, True)

    def on_connect(self, *details: Any) -> None:
        self.client.subscribe([(self.root + "mission", 1), (self.root + "vehicles/+/request", 1)])
        self.announce()

    def on_message(self, client: mqtt.Client, userdata: Any, message: mqtt.MQTTMessage) -> None:
        topic = message.topic.removeprefix(self.root)
        try:
            if topic == "mission" and message.payload:
                self.on_mission(json.loads(message.payload))
            elif topic != "mission" and not message.retain:
                self.on_request(topic.split("/")[1], json.loads(message.payload))
        except (ValueError, KeyError, TypeError) as error:
            self.send("central/rejected", {"topic": topic, "reason": repr(error)}, qos=0)

    def on_mission(self, mission: Json) -> None:
        if self.plan is None or self.plan.id != mission["mission"]:
            self.plan = Greedy(mission)
        self.announce()

    def on_request(self, vehicle: str, request: Json) -> None:
        if self.plan is None or self.plan.id != request["mission"]:
            raise ValueError("that mission is not open")
        key = vehicle, request["seq"]
        if key not in self.plan.answers:  # a repeat gets the same answer, and is counted once
            self.plan.answers[key] = self.plan.dispatch(vehicle, request)
            self.observations += request.get("outcome") is not None
        self.send(f"vehicles/{vehicle}/dispatch", self.plan.answers[key])
        if self.plan.answers[key]["final"]:
            self.announce()


def send_at_once(client: mqtt.Client, userdata: Any, connection: Any) -> None:
    """Without this, a round trip takes 40 ms more."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    planner = Planner(sys.argv[3])
    planner.client.connect_async(sys.argv[1], int(sys.argv[2]))
    planner.client.loop_forever(retry_first_connection=True)
