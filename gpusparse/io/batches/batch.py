"""What each kind of batch becomes once it is opened."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from ...backend import Array
from ...errors import InputError
from .arc_lists import ArcLists


@dataclass(frozen=True, eq=False)
class Batch:
    """Several graphs, of which none need have been read yet."""

    keys: list[Any]
    item: Callable[[int], Any]
    """The graph at a position, as something that `sparsify` takes."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """What was detected, where all graphs come from one source. Its options then apply to no item."""
    labels: list[Array] | None = None
    """Each graph's, where the items lack them."""
    # Where all graphs are in memory, one of these lets them be read in bulk.
    items: list[Any] | None = None
    stack: Array | None = None
    arc_lists: ArcLists | None = None

    @classmethod
    def of(cls, graphs: Mapping[Any, Any], **more: Any) -> Self:
        items = list(graphs.values())
        return cls(list(graphs), items.__getitem__, items=items, **more)


class SeveralGraphs(InputError):
    """A batch was given in place of one graph. It holds the batch, for a caller that takes one."""

    batch: Batch


def several_graphs(what: str, batch: Batch, remedy: str = "") -> SeveralGraphs:
    error = SeveralGraphs(f"{what}; sparsify_batch, or the command sparsify, takes such a batch{remedy}")
    error.batch = batch
    return error
