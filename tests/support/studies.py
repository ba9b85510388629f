"""Small studies, and a user's planner that can be made to misbehave."""

import time

import yaml

from sim.study import load_study

PLANNER = """
import os, pathlib, time
from central.planners.base import Planner
from {name}_pick import PICK

class Own(Planner):
    def __init__(self, on_13_stops: str = "", gate: str = ""):
        self.fault, self.gate = on_13_stops, gate

    def choose(self, situation):
        if len(situation.mission.nodes) == 15:
            if self.fault == "raise":
                raise ValueError("unlucky")
            if self.fault == "die":
                os._exit(9)
            if self.gate and not os.path.exists(self.gate):
                pathlib.Path(f"{{self.gate}}-{{os.getpid()}}").touch()
                time.sleep(60)
        return int(situation.options[PICK])
"""


def write_planner(folder, name, pick=0):
    """Write a planner in two modules. It waits on the map of 13 stops until the file `gate` exists."""
    (folder / f"{name}.py").write_text(PLANNER.format(name=name))
    (folder / f"{name}_pick.py").write_text(f"PICK = {pick}\n")
    return f"{name}:Own"


def small_study(folder, *overrides, name="small", **keys):
    config = {
        "planners": ["static", "learnheuristic"],
        "missions": 3,
        "grid": {"seed": [1, 2]},
        "instances": [{"stops": stops, "vehicles": 2} for stops in (12, 13)],
    }
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(config | keys, sort_keys=False))
    return load_study(path, overrides)


def numbers(results):
    return {place: {name: list(v) for name, v in cell.missions.items()} for place, cell in results.cells.items()}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value
