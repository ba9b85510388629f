"""The simulated world: `run(load_config("high"))` compares the planners in it."""

from typing import TYPE_CHECKING

from fleet.lazy import lazy_names

if TYPE_CHECKING:
    from sim.config import Config, load_config
    from sim.errors import PlannerError
    from sim.generator import generate_mission
    from sim.output import save_results
    from sim.results import Results
    from sim.runner import run

__all__ = ["Config", "PlannerError", "Results", "generate_mission", "load_config", "run", "save_results"]

__getattr__ = lazy_names(
    __name__,
    {
        "Config": "sim.config",
        "PlannerError": "sim.errors",
        "Results": "sim.results",
        "generate_mission": "sim.generator",
        "load_config": "sim.config",
        "run": "sim.runner",
        "save_results": "sim.output",
    },
)
