"""Files in: missions, stop tables, matrices and configs, as people save them. `read_mission` is the way in."""

from typing import TYPE_CHECKING

from fleet.lazy import lazy_names

if TYPE_CHECKING:
    from fleet.formats.reader import read_mission as read_mission

__getattr__ = lazy_names(__name__, {"read_mission": "fleet.formats.reader"})
