"""Writing the groups of `partition` and `modules`: as a table, or as a label image."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..results import Modules, Partition, assigned_groups, places_of, table_columns
from .labels import TEXT, spellings
from .scans import label_images
from .scans.images import Scan
from .scans.label_names import label_suffix
from .writing import write_table


def write_groups(found: Partition | Modules, path: Path, like: Any = None) -> None:
    scan = None if like is None else Scan.of(like)
    if label_suffix(path):
        if scan is None:
            raise InputError(f"the label image {path} needs like, the scan whose geometry it takes")
        label_images.check_name(path, scan)
        indices = label_images.indices_in(scan, found.labels, places_of(found))
        label_images.write(assigned_groups(found), indices, scan, path)
        return
    columns = table_columns(found) | {"vertex": spellings(found.labels)}
    columns |= scan.places(label_images.indices_in(scan, found.labels, places_of(found))) if scan else {}
    texts = {
        name: pa.array(cells, TEXT)
        for name, cells in columns.items()
        if isinstance(cells, np.ndarray) and cells.dtype.hasobject
    }
    write_table(columns | texts, path)
