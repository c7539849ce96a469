"""The names of the formats. Each is a module in formats/, but none is imported here, so that `--help` is
quick.
"""

from typing import Literal, get_args

# Of two formats with equal evidence, the earlier one is taken.
FormatName = Literal[
    "parquet",
    "npz",
    "matlab",
    "mtx",
    "dimacs",
    "nodelink",
    "hif",
    "graphml",
    "gexf",
    "gml",
    "pajek",
    "benson",
    "networkx",
    "metis",
    "matrix",
    "sif",
    "adjlist",
    "patoh",
    "hmetis",
    "edgelist",
    "hyperedges",
    "condensed",
]
WrittenFormatName = Literal[
    "edgelist", "graphml", "hif", "hmetis", "hyperedges", "matrix", "metis", "mtx", "npz", "parquet"
]

_NAMES = get_args(FormatName)
_FIRST_UNSIGNED = _NAMES.index("metis")
# Files of other tools are refused by name before they can pass for one of the formats that have no signature.
REGISTRY = "scan", "cells", *_NAMES[:_FIRST_UNSIGNED], "unsupported", *_NAMES[_FIRST_UNSIGNED:]
FORMATS = tuple(sorted(_NAMES))
ROW_FORMATS = "gct", "geo", "featurecounts", "arff", "word2vec", "jsonl", "table"
"""These hold only rows of data. The last has no signature, and takes what is left."""
WRITTEN_FORMATS = get_args(WrittenFormatName)
