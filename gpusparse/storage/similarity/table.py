"""The rows behind a similarity graph, for the algorithms that need more than its weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, CpuBackend, backend_of, to_host
from ...similarities import Recipe
from .weights import Prepared

_CELLS_AT_ONCE = 1 << 19


class RowTable(NamedTuple):
    values: Array
    """A row that has been dropped holds only NaN."""
    recipe: Recipe
    column_names: Sequence[Any] | None

    def standardised(self, step: int = 1, dtype: type = np.float64) -> Array:
        """Every `step`-th row on the host, at length 1, and centred unless the kind is the cosine.

        A constant or dropped row becomes zeros.
        """
        host = CpuBackend()
        rows = np.ascontiguousarray(to_host(self.values[::step]))
        all_rows, all_columns = (slice(0, size) for size in rows.shape)
        # Biweights of a skewed row have a mean, which would pass for a profile that all rows share.
        recipe = (
            self.recipe._replace(kind="correlation") if self.recipe.traits.is_correlation else self.recipe
        )
        return Prepared.of(host, rows, recipe).normalised(host, all_rows, all_columns, dtype)

    def subset(self, indices: Array) -> "RowTable":
        with (backend := backend_of(self.values)).active():
            return self._replace(values=to_host(self.values[backend.put(indices)]))

    def column_sums(self) -> Array:
        """On the host, and without the dropped rows."""
        height = max(_CELLS_AT_ONCE // self.values.shape[1], 1)
        bands = (to_host(self.values[top : top + height]) for top in range(0, len(self.values), height))
        with np.errstate(all="ignore"):
            return sum(band[~np.isnan(band[:, 0])].sum(axis=0) for band in bands)
