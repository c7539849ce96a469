"""NAME.meta.json: what a format has no place for. A digest ties it to its file."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import validation
from ..backend import Array
from ..errors import InputError
from . import labels as label_codec

SUFFIX = ".meta.json"
VERSION = 1


class StoredGraphs(NamedTuple):
    """The graphs of a batch, in order."""

    keys: Array
    labels: list[Array]
    """Each graph's. Equal ones are one object, and are stored once."""
    key_names: tuple[str, ...] | None = None
    """The columns, where the keys are tuples with a value for each. Else there is one column, `graph`."""

    def to_json(self) -> dict[str, Any]:
        distinct = {id(labels): labels for labels in self.labels}
        place = {identity: number for number, identity in enumerate(distinct)}
        return {
            "keys": label_codec.to_json(self.keys),
            "label_lists": [label_codec.to_json(labels) for labels in distinct.values()],
            "label_list_of": [place[id(labels)] for labels in self.labels],
        } | ({"key_names": list(self.key_names)} if self.key_names else {})

    @classmethod
    def from_json(cls, stored: Any) -> "StoredGraphs":
        try:
            lists = [label_codec.from_json(labels) for labels in stored["label_lists"]]
            found = cls(label_codec.from_json(stored["keys"]), [lists[at] for at in stored["label_list_of"]])
            if len(found.keys) == len(found.labels):
                return found._replace(key_names=tuple(stored.get("key_names", ())) or None)
        except (LookupError, TypeError):
            pass
        raise InputError("the stored list of graphs is damaged")


@dataclass(frozen=True)
class Extras:
    labels: Array | None = None
    """All labels, in the order of the vertices."""
    weights: Array | None = None
    scale: float | None = None
    """The file's weights are the graph's times this, rounded."""
    rounding: float = 0.0
    """The largest relative change of a weight."""
    format: str | None = None
    graphs: StoredGraphs | None = None

    @classmethod
    def unless_counting(cls, labels: Array, start: int) -> "Extras":
        """For formats whose vertices are start, start + 1, ..."""
        counting = labels.dtype != object and np.array_equal(labels, np.arange(start, start + len(labels)))
        return cls(labels=None if counting else labels)

    @property
    def needed(self) -> bool:
        return any(
            part is not None for part in (self.labels, self.weights, self.scale, self.format, self.graphs)
        )


def sidecar_of(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_version(stored: Any, newest: int, what: str) -> None:
    if not isinstance(stored, dict) or type(stored.get("version")) is not int:
        raise InputError(f"{what} has no version, so gpusparse did not write it")
    if stored["version"] > newest:
        raise InputError(
            f"{what} has version {stored['version']}, and this release reads up to {newest}; upgrade"
        )


def encode(extras: Extras, format: str, file_digest: str) -> bytes:
    stored: dict[str, Any] = {"version": VERSION, "format": format, "sha256": file_digest}
    if extras.scale is not None:
        stored |= {"scale": extras.scale, "rounding": extras.rounding}
    if extras.labels is not None:
        stored["labels"] = label_codec.to_json(extras.labels)
    if extras.weights is not None:
        stored["weights"] = extras.weights.tolist()
    if extras.graphs is not None:
        stored["graphs"] = extras.graphs.to_json()
    return json.dumps(stored).encode() + b"\n"


def load(path: Path) -> Extras:
    sidecar = sidecar_of(path)
    if not (path.is_file() and sidecar.is_file()):
        return Extras()
    try:
        stored = json.loads(sidecar.read_bytes())
        check_version(stored, VERSION, "it")
        if stored["sha256"] != digest(path):
            raise InputError(f"{path.name} has changed since they were written together")
        return Extras(
            label_codec.from_json(stored["labels"]) if "labels" in stored else None,
            np.array(stored["weights"], float).ravel() if "weights" in stored else None,
            validation.positive("scale", stored["scale"]) if "scale" in stored else None,
            format=stored["format"],
            graphs=StoredGraphs.from_json(stored["graphs"]) if "graphs" in stored else None,
        )
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{sidecar} cannot be used ({error}); remove it to read {path.name} by itself"
        ) from None
