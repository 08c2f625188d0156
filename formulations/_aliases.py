"""Import paths of earlier releases, each of which leads to the module's present place."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    f"formulations.{module}": f"formulations.{layer}.{module}"
    for layer, modules in {
        "common": "arrays compiled errors progress",
        "problem": "costs demand fleet scenarios streams supply",
        "realtime": "hindsight optimality pricing",
        "direct": "decomposition dispatch exact tilting",
    }.items()
    for module in modules.split()
} | {"formulations.nonconvex": "formulations.realtime.released"}


class _Aliases(MetaPathFinder, Loader):
    """Gives the very module under its old name, and its submodules too, importing on demand."""

    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved

    def _present_name(self, name: str) -> str | None:
        for old, new in self._moved.items():
            if name == old or name.startswith(f"{old}."):
                return new + name.removeprefix(old)
        return None

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        present = self._present_name(name)
        if present is None or find_spec(present) is None:
            return None
        return ModuleSpec(name, self, loader_state=present)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def install(moved: Mapping[str, str]) -> None:
    """Make each old module name in `moved` importable."""
    # First, or the path finder would run a moved package's submodules again under the old name.
    sys.meta_path.insert(0, _Aliases(moved))
