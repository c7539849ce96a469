"""A cache of the report's plots, so that a rerun draws only what has changed."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import Error
from ...io.atomic import write_bytes
from ...io.writing import json_text


class Drawings:
    """Each file is named by a digest of what it shows. The folder may be removed at any time."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.used = folder, set[Path]()

    def drawn(self, plot: Callable[..., bytes], *arguments: Any) -> bytes:
        digest = hashlib.sha256(json_text([__version__, plot.__name__, arguments]).encode()).hexdigest()
        self.used.add(path := self.folder / f"{digest}.svg")
        with suppress(OSError):
            if (kept := path.read_bytes()).rstrip().endswith(b"</svg>"):
                return kept
        image = plot(*arguments)
        with suppress(Error):
            write_bytes(path, image)
        return image

    def remove_unused(self) -> None:
        for path in set(self.folder.glob("?" * 64 + ".svg")) - self.used:
            with suppress(OSError):
                path.unlink()
