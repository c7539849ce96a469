"""The one definition of each task and option, for the command line, job files and their schema.

Only the standard library is imported here, so that `--help` is quick.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from .. import vocabulary
from ..errors import InputError
from ..io.format_names import FORMATS, ROW_FORMATS, WRITTEN_FORMATS
from ..reporting.sizes import parse_bytes


class Kind(NamedTuple):
    """How a value is read from text, and described in JSON Schema."""

    parse: Callable[[str], Any]
    schema: Mapping[str, Any]
    many: bool = False


def _number(meaning: str, allowed: Callable[[float], bool], **limits: Any) -> Kind:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not allowed(value):
            raise InputError(f"must be {meaning}, not {text!r}")
        return value

    # Editors that follow YAML 1.1 see 1e-6 as text.
    exponent = {"type": "string", "pattern": r"^[0-9.]+[eE][+-]?[0-9]+$"}
    return Kind(parse, {"anyOf": [{"type": "number", **limits}, exponent]})


def whole(least: int) -> Kind:
    inexact = _number(
        f"a whole number of at least {least}",
        lambda x: x.is_integer() and x >= least,
        minimum=least,
        multipleOf=1,
    )
    return Kind(
        lambda text: (
            int(text)
            if text.isdecimal() and len(text) < 40 and int(text) >= least
            else int(inexact.parse(text))
        ),
        inexact.schema,
    )


def choice(*words: str) -> Kind:
    def parse(text: str) -> str:
        if text.lower() not in words:
            raise InputError(f"must be one of {', '.join(words)}, not {text!r}")
        return text.lower()

    return Kind(parse, {"enum": list(words)})


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no", "on", "off"):
        raise InputError(f"must be true or false, not {text!r}")
    return text.lower() in ("true", "yes", "on")


def _text(text: str) -> str:
    if not text or "\0" in text:
        raise InputError("must not be empty, or hold a null character")
    return text


def _device(text: str) -> str:
    if not re.fullmatch(vocabulary.DEVICES, text.lower()):
        raise InputError(f"must be auto, cpu, cuda or cuda:N, not {text!r}")
    return text.lower()


def _list_of(kind: Kind) -> Kind:
    return Kind(kind.parse, {"type": ["array", "string", "number"], "items": kind.schema}, many=True)


FRACTION = _number(
    "a number between 0 and 1, both excluded", lambda x: 0 < x < 1, exclusiveMinimum=0, exclusiveMaximum=1
)
PROBABILITY = _number("a number from 0 to 1", lambda x: 0 <= x <= 1, minimum=0, maximum=1)
FLAG = Kind(_flag, {"type": "boolean"})
TEXT = Kind(_text, {"type": ["string", "number"]})
PATH = Kind(_text, {"type": "string"})
LABELS = _list_of(TEXT)
"""A label may hold commas and spaces, so these are split only once the labels are known."""
_KEY_COLUMNS = _list_of(TEXT)
"""One text is split only once the header is known."""


class Option(NamedTuple):
    name: str
    kind: Kind
    help: str
    default: Any = None
    role: Literal["argument", "own", "input", "output", "resource"] = "argument"
    """An argument goes to the task's function under its name, and the task itself takes its `own`. An input
    or an output is the path of a file. A resource says where the work is done, and changes no result.
    """
    implied: Any = None
    """What the function takes where the option is not set. Only --help uses it."""
    excludes: tuple[str, ...] = ()
    """A job that sets one of these does not inherit this option from its file's defaults."""
    sets_size: bool = False
    """Whether a sweep over it is drawn as one line of edges against epsilon."""

    def parse(self, given: str | list[str]) -> Any:
        if self.kind is LABELS:
            return [_text(part) for part in ([given] if isinstance(given, str) else given)]
        if self.kind.many and not (self.kind is _KEY_COLUMNS and isinstance(given, str)):
            parts = given.split(",") if isinstance(given, str) else given
            return [self.kind.parse(part.strip()) for part in parts]
        assert isinstance(given, str)
        return self.kind.parse(given)


READING = (
    Option("format", choice(*FORMATS, *ROW_FORMATS), "the input's format"),
    Option(
        "columns",
        _list_of(TEXT),
        "source,target[,weight], by name or by position from 1; for rows, the data columns, such as 9-132",
    ),
    Option("duplicates", choice(*vocabulary.DUPLICATES), "how the two directions of a pair combine"),
    Option(
        "negative",
        choice(*vocabulary.NEGATIVE, "shift"),
        "what to do with negative weights; shift is for a similarity",
    ),
    Option(
        "missing",
        choice(*vocabulary.MISSING),
        "what to do with blank, NA and NaN cells; mean is for a similarity",
    ),
    Option("part", TEXT, "which sheet, zipped file, variable, relation or layer, where there are several"),
    Option("delimiter", TEXT, "one character, tab or space"),
    Option("quote", choice(*vocabulary.QUOTES), "the mark around a field, or none"),
    Option("decimal", choice(".", ","), "the decimal mark"),
    Option("header", FLAG, "whether the first row names the columns"),
    Option("skip_rows", whole(0), "lines to skip at the top"),
    Option("encoding", TEXT, "the text encoding"),
)
_POSITIVE = _number("a positive number", lambda x: 0 < x < math.inf, exclusiveMinimum=0)
SIMILARITY = (
    Option("similarity", choice(*vocabulary.SIMILARITIES), "take the input as rows of data, joined by this"),
    Option("bandwidth", _POSITIVE, "of the gaussian (default: from the distances between near rows)"),
    Option("power", _POSITIVE, "of the cosine or correlation", implied=1),
    Option("transpose", FLAG, "join the columns, and not the rows", False),
    Option(
        "mask", PATH, "an image of the scan's shape; only its non-zero places become vertices", role="input"
    ),
)
_DEVICE = Option(
    "device",
    Kind(_device, {"type": "string", "pattern": f"^({vocabulary.DEVICES})$"}),
    "auto, cpu, cuda or cuda:N",
    "auto",
)
_SEED = Option("seed", whole(0), "one seed gives one result", 0)
_RANDOM = (
    _SEED,
    Option(
        "failure_probability", FRACTION, "the allowed chance of a false claim", vocabulary.FAILURE_PROBABILITY
    ),
    _DEVICE,
)
_EXACT = Option("exact", FLAG, "use exact values in place of bounds or estimates", False)
_ALLOWED_ERROR = "the allowed relative error of a cut"
CLUSTER = Option("cluster", TEXT, "local, or the address of a Dask scheduler", role="resource")
JOBS_CLUSTER = CLUSTER._replace(help=f"spread the jobs over workers: {CLUSTER.help}")


_SCALE = (
    Option(
        "memory_limit",
        Kind(parse_bytes, {"type": ["string", "integer"]}),
        "such as 2G; a larger graph is streamed",
        role="resource",
    ),
    Option("scratch", PATH, "the folder for shards; a cluster must share it", role="resource"),
    CLUSTER,
)


@dataclass(frozen=True)
class Task:
    """A command, and a kind of job. Its work is in the module of that name in tasks/."""

    name: str
    help: str
    own_options: tuple[Option, ...]
    inputs: tuple[str, ...] = ("input",)
    output: str | None = None
    """What it writes: a graph, a table, groups or cuts."""
    needs_output: bool = False
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Its own defaults for options that all tasks share."""

    @cached_property
    def options(self) -> dict[str, Option]:
        return {
            option.name: option._replace(default=self.defaults.get(option.name, option.default))
            for option in (*self.own_options, *SIMILARITY, *READING)
        }

    def names_with_role(self, role: str) -> list[str]:
        return [name for name, option in self.options.items() if option.role == role]


_TASKS = (
    Task(
        "sparsify",
        "shrink a graph, a hypergraph or a batch of graphs, keeping every cut within 1 ± epsilon",
        (
            Option(
                "epsilon",
                FRACTION,
                _ALLOWED_ERROR,
                implied=vocabulary.EPSILON,
                excludes=("max_edges", "keep"),
                sets_size=True,
            ),
            Option(
                "max_edges",
                whole(0),
                "a budget in place of epsilon; the epsilon reached is reported",
                excludes=("epsilon", "keep", "clusters"),
                sets_size=True,
            ),
            Option(
                "keep",
                _number("a share above 0 and at most 1", lambda x: 0 < x <= 1, exclusiveMinimum=0, maximum=1),
                "a budget as a share of the input's edges",
                excludes=("epsilon", "max_edges", "clusters"),
                sets_size=True,
            ),
            Option(
                "favor",
                TEXT,
                "what the error is spent on: communities, paths, or a column with a number for each edge",
                excludes=("clusters",),
            ),
            Option(
                "by",
                _KEY_COLUMNS,
                "in a table of several graphs, the columns that tell them apart, with commas",
                role="own",
            ),
            Option(
                "clusters",
                whole(2),
                "lower epsilon as far as this many clusters need",
                excludes=("max_edges", "keep"),
            ),
            Option("method", choice(*vocabulary.METHODS), "how to sample", "auto"),
            _EXACT,
            Option("oversampling", _POSITIVE, "a rate of your own, with no guarantee"),
            Option(
                "output_format", choice(*WRITTEN_FORMATS), "where the output's name does not say", role="own"
            ),
            *_RANDOM,
            *_SCALE,
        ),
        output="graph",
        needs_output=True,
    ),
    Task(
        "partition",
        "find groups of vertices, by modularity or by the normalised cut",
        (
            Option("objective", choice(*vocabulary.OBJECTIVES), "what makes groups good", "modularity"),
            Option("groups", whole(1), "their number, for normalized_cut"),
            Option("resolution", _POSITIVE, "of modularity; a higher one gives smaller groups", 1.0),
            Option(
                "start",
                PATH,
                "a table of vertex and group to finish; the result is never worse",
                role="input",
            ),
            _SEED,
            _DEVICE,
            *_SCALE,
        ),
        output="groups",
    ),
    Task(
        "modules",
        "find modules of rows that vary together, and leave the other rows out",
        (
            Option("min_size", whole(2), "the fewest rows in a module", vocabulary.MIN_SIZE),
            Option(
                "merge", _POSITIVE, "join modules whose eigengenes correlate above this", vocabulary.MERGE
            ),
            Option(
                "p_value", FRACTION, "the chance that a row of noise is put in a module", vocabulary.P_VALUE
            ),
            Option("eigengenes", PATH, "a table to write, with a row for each module", role="output"),
            _SEED,
            _DEVICE,
            *_SCALE,
        ),
        output="groups",
        defaults={
            "similarity": "correlation",
            "power": float(vocabulary.MODULE_POWER),
            "negative": vocabulary.MODULE_NEGATIVE,
        },
    ),
    Task(
        "verify",
        "check a sparsifier against its original",
        (
            Option(
                "epsilon",
                _number("a number of at least 0", lambda x: 0 <= x < math.inf, minimum=0),
                _ALLOWED_ERROR,
                vocabulary.EPSILON,
            ),
            Option("sparse_format", choice(*FORMATS), "the sparsifier's format", role="own"),
            *_RANDOM,
        ),
        inputs=("input", "sparse"),
    ),
    Task(
        "mincut",
        "find a minimum cut, all small cuts, or the lightest cut between a source and a sink",
        (
            Option("method", choice(*vocabulary.CUT_METHODS), "how to find it", "auto"),
            Option("runs", whole(1), "the number of runs of a randomised method"),
            Option("all", FLAG, "list all minimum cuts", False, role="own"),
            Option(
                "alpha",
                _number("a number of at least 1", lambda x: 1 <= x < math.inf, minimum=1),
                "list all cuts within this factor of the minimum",
                implied=1.0,
            ),
            Option("limit", whole(1), "the most cuts to list", vocabulary.CUT_LIMIT),
            Option("largest_component", FLAG, "cut the largest connected component", False),
            Option("source", LABELS, "the labels that must lie on one side; repeat it, or use commas"),
            Option("sink", LABELS, "the labels that must lie on the other side"),
            *_RANDOM,
        ),
        output="cuts",
    ),
    Task(
        "strengths",
        "write each edge's strength, connectivity, sensitivity or effective resistance",
        (
            Option(
                "measure",
                choice("strength", "connectivity", "sensitivity", "resistance"),
                "default: strength, or sensitivity for a hypergraph",
                role="own",
            ),
            _EXACT,
            Option("probes", whole(1), "the random projections behind a resistance", vocabulary.PROBES),
            *_RANDOM,
        ),
        output="table",
        needs_output=True,
    ),
    Task(
        "components",
        "find the parts inside which every cut weighs at least k",
        (Option("k", _POSITIVE, "the least weight of a cut inside a component (required)"), _DEVICE),
        output="table",
    ),
    Task("gomory-hu", "write the Gomory-Hu tree", (_DEVICE,), output="graph", needs_output=True),
    Task(
        "cut-values",
        "weigh the vertex sets in a file, one set a line",
        (_DEVICE,),
        inputs=("input", "sides"),
        output="table",
    ),
    Task("info", "say what was read, and how", ()),
    Task(
        "plan",
        "estimate edges and memory, by method and epsilon",
        (
            Option(
                "epsilon",
                _list_of(FRACTION),
                "one or more, with commas",
                list(vocabulary.PLAN_EPSILONS),
                role="own",
            ),
            Option(
                "clusters",
                _list_of(whole(2)),
                "numbers of clusters to plan for",
                role="own",
                implied=list(vocabulary.PLAN_CLUSTERS),
            ),
            _EXACT,
            *_RANDOM,
        ),
    ),
)
TASKS = {task.name: task for task in _TASKS}
