"""Finding modules of rows that vary together."""

from typing import Any

from .. import validation
from ..algorithms.modules import cautions, search
from ..algorithms.modules.significance import Settings
from ..backend.pool import releasing_gpu_memory
from ..errors import InputError
from ..reporting.progress import Progress, journal
from ..results import Modules, Sparsifier
from ..similarities import Similarity
from ..storage import HyperBlock
from ..storage.inputs import is_readable
from ..vocabulary import MERGE, MIN_SIZE, MODULE_NEGATIVE, MODULE_POWER, P_VALUE, check_modules
from .calls import call
from .graphs import similarity
from .opening import open_input, resources_of
from .partitioning import TOLERANCE
from .types import Device, PathLike, Seed

_LEAST_COLUMNS = 4
_IN_SIMILARITY = "similarity(rows, 'correlation', power=6, negative='abs', {}=…), whose result modules takes"


@releasing_gpu_memory
def modules(
    rows: Any,
    min_size: int = MIN_SIZE,
    merge: float = MERGE,
    p_value: float = P_VALUE,
    *,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
    memory_limit: int | str | None = None,
    scratch: PathLike | None = None,
    client: Any = None,
) -> Modules:
    """Groups of rows that vary together, as WGCNA's co-expression modules do. Other rows are left out.

    Args:
        rows: A Similarity of the kind "correlation", "spearman" or "bicor". Or whatever `similarity` takes,
            which then means the correlation, with negative="abs" and power=6. Under "drop" or "shift" the
            network is signed.
        min_size: The fewest rows in a module.
        merge: Modules whose eigengenes correlate above this are joined.
        p_value: The chance that a row of noise is put in any module.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).
        memory_limit: Bytes, or text such as "2G".
        scratch: The folder for temporary files.
        client: A Dask client, whose workers make the passes.

    Returns:
        Modules, with each row's `group` (-1 for none) and `membership`, and each module's eigengene and
        `stability`.

    >>> import gpusparse as gs
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> rows = random.normal(size=(200, 50))
    >>> rows[:60] += 2 * random.normal(size=50)
    >>> found = gs.modules(rows, rng=0)
    >>> found.eigengenes.shape, set(found.group[:60].tolist()), (found.group[60:] >= 0).sum().item() < 5
    ((1, 50), {0}, True)
    """
    min_size = validation.whole_number("min_size", min_size, least=2)
    merge, p_value = validation.positive("merge", merge), validation.fraction("p_value", p_value)
    check_modules(None, merge)
    as_rows = None if is_readable(rows) or isinstance(rows, Sparsifier) else _as_correlations
    resources = resources_of(device, memory_limit, scratch, client)
    with (
        journal(progress) as log,
        open_input(rows, None, resources, as_rows=as_rows, usage=_IN_SIMILARITY) as source,
        call(source, device, rng) as context,
    ):
        if (table := source.table) is None:
            raise InputError(
                "modules needs rows of data, and this is a graph; partition finds a graph's groups"
            )
        check_modules(table.recipe.kind, merge)
        if (columns := table.values.shape[1]) < _LEAST_COLUMNS:
            change = "leave out" if source.reading.get("transposed") else "set"
            raise InputError(
                f"modules needs at least {_LEAST_COLUMNS} columns, and there are {columns}; "
                f"if the samples are the {table.values.shape[0]:,} rows, {change} transpose"
            )
        edges = context.edges(TOLERANCE)
        assert not isinstance(edges, HyperBlock)
        cautions.warn_of_orientation(table, source.reading)
        settings = Settings(min_size, merge, p_value, signed=table.recipe.negative != "abs")
        found = search.modules(edges, table, settings, source.resources.budget(), context.rng)
        cautions.warn_of_modules(found, table, settings)
        arrays = found.group, found.membership, found.eigengenes, found.stability
        group, membership, eigengenes, stability = map(context.to_input_device, arrays)
    return Modules(
        group,
        membership,
        eigengenes,
        source.labels,
        context.seed,
        log.timings,
        tuple(log.notes),
        source.places,
        stability,
        table.column_names,
    )


def _as_correlations(rows: Any) -> Similarity:
    return similarity(rows, "correlation", power=MODULE_POWER, negative=MODULE_NEGATIVE)
