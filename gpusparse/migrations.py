"""What it takes to open the pickles of earlier releases. Importing the package installs it.

A field that came later and has a default needs nothing here.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_MOVED_MODULES = {
    "similarities.graph": "similarities",
    "similarities.prepared": "similarities",
    "sparsifiers.planning": "results",
}
LATER_SPARSIFIER_FIELDS = dict(notes=(), visible_clusters=None, signal_kept=None, _clear_clusters=None)


class _Moved(ModuleType):
    """It loads the module's successor only when a pickle asks for a class."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        successor = _MOVED_MODULES[self.__name__.removeprefix("gpusparse.")]
        return getattr(importlib.import_module(f"gpusparse.{successor}"), name)


sys.modules.update({f"gpusparse.{name}": _Moved(f"gpusparse.{name}") for name in _MOVED_MODULES})
