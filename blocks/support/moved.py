"""Released scripts are offered for copying, so the modules that they import keep their old names too."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "bemrx.diagnosis": "bemrx.studies.diagnosis",
    "bemrx.errors": "bemrx.support.errors",
    "bemrx.estimation.least_squares": "bemrx.estimation.paper.least_squares",
    "bemrx.estimation.pilot_fit": "bemrx.estimation.paper.pilot_fit",
    "bemrx.figures": "bemrx.support.figures",
    "bemrx.outputs": "bemrx.support.outputs",
    "bemrx.text": "bemrx.support.text",
    "bemrx.trials": "bemrx.studies.trials",
}


class _OldNames:
    """A finder and loader of the import system."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_OldNames())
