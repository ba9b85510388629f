"""The source of a user's planner: it is part of a cell's key, and it travels to workers that share no disk."""

import ast
import hashlib
import importlib
import site
import sys
import tempfile
from pathlib import Path

import msgspec
from msgspec import Struct

from central.planners.registry import BUILT_IN, find_planner

_PRODUCT = ("central", "fleet", "sim")
_loaded: dict[str, str] = {}
"""For each user's planner that this process has loaded, the digest of its source then."""
_unpacked: list[tempfile.TemporaryDirectory[str]] = []


class PlannerCode(Struct, frozen=True):
    """A planner's Python files by their paths below the import root. A built-in planner has none."""

    name: str
    files: dict[str, bytes] = {}
    root: str | None = None
    """The folder that they were found in, unless they belong to an installed package."""

    @property
    def digest(self) -> str:
        """A hash that changes with any of the files."""
        return hashlib.sha256(msgspec.json.encode(self.files, order="sorted")).hexdigest() if self.files else ""


def read_code(name: str) -> PlannerCode:
    """Return a planner's module, and the user's other modules that it imports, directly or not."""
    if name in BUILT_IN:
        return PlannerCode(name)
    planner = find_planner(name)
    module = sys.modules[name.partition(":")[0] if ":" in name else planner.__module__]
    if getattr(module, "__file__", None) is None:
        return PlannerCode(name)
    path = Path(str(module.__file__)).resolve()
    root = path.parents[module.__name__.count(".") + (path.stem == "__init__")]
    installed = any(root == Path(home).resolve() for home in (*site.getsitepackages(), site.getusersitepackages()))
    files: dict[str, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        place = file.relative_to(root)
        top = place.parts[0]
        if place.as_posix() in files or top in _PRODUCT or (installed and top != path.relative_to(root).parts[0]):
            continue
        files[place.as_posix()] = file.read_bytes()
        found = [root / folder / "__init__.py" for folder in place.parents[:-1]]
        found += _imported(file, root) if file.suffix == ".py" else []
        waiting += filter(Path.is_file, found)
    return PlannerCode(name, files, None if installed else str(root))


def activate(code: PlannerCode, remote: bool) -> None:
    """Make sure that this process runs this very source. A remote worker unpacks it first."""
    if not code.files or _loaded.get(code.name) == code.digest:
        return
    if remote and code.root:
        _unpacked.append(tempfile.TemporaryDirectory(prefix="dynatop-planner-"))
        for place, source in code.files.items():
            path = Path(_unpacked[-1].name, place)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
        sys.path.insert(0, _unpacked[-1].name)
    elif code.root and code.root not in sys.path:
        sys.path.append(code.root)
    if remote or code.name in _loaded:
        for place in code.files:
            sys.modules.pop(place.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None)
        importlib.invalidate_caches()
    if read_code(code.name).digest != code.digest:
        raise RuntimeError(f"the source of planner {code.name} is not what it was when and where the study began")
    _loaded[code.name] = code.digest


def _imported(file: Path, root: Path) -> list[Path]:
    """Return the files that a module's imports would stand for, if they were the user's."""
    targets = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            targets += [root.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = (file.parents[node.level - 1] if node.level else root).joinpath(*(node.module or "").split("."))
            targets += [package, *(package / alias.name for alias in node.names)]
    files = [path for target in targets for path in (target.with_name(f"{target.name}.py"), target / "__init__.py")]
    return [path for path in files if path.is_relative_to(root)]
