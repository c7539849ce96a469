"""The words that options take. Nothing heavy is imported, so that `--help` can use them."""

from collections.abc import Mapping
from typing import Any, Final, Literal, NamedTuple, get_args

from .errors import InputError

Duplicates = Literal["sum", "max", "mean"]
Missing = Literal["drop", "mean"]
Negative = Literal["drop", "abs"]
NegativeSimilarity = Literal["drop", "abs", "shift"]
Quote = Literal['"', "'", "none"]
SimilarityKind = Literal["gaussian", "cosine", "correlation", "spearman", "bicor"]
Method = Literal[
    "auto", "certified", "optimized", "strength", "uniform", "connectivity", "tested", "sensitivity", "draws"
]
CutMethod = Literal["auto", "exact", "karger", "karger-stein"]
ObjectiveName = Literal["modularity", "normalized_cut"]
FavorName = Literal["communities", "paths"]

FAVORS = get_args(FavorName)
DUPLICATES = get_args(Duplicates)
MISSING = get_args(Missing)
NEGATIVE = get_args(Negative)
QUOTES = get_args(Quote)
GRAPH_THEOREMS = ("strength", "uniform", "connectivity")
HYPERGRAPH_THEOREMS = ("sensitivity", "draws")
GRAPH_METHODS = ("auto", "certified", "optimized", *GRAPH_THEOREMS)
HYPERGRAPH_METHODS = ("auto", "tested", *HYPERGRAPH_THEOREMS)
METHODS = get_args(Method)
RANDOMISED_CUT_METHODS = ("karger", "karger-stein")
CUT_METHODS = get_args(CutMethod)
OBJECTIVES = get_args(ObjectiveName)
DEVICES = r"auto|cpu|cuda(:[0-9]{1,4})?"


class SimilarityTraits(NamedTuple):
    """How a kind of similarity turns rows into weights."""

    is_cosine: bool
    """Whether a weight is a power of the transformed rows' cosine. If not, it falls with their distance."""
    is_centred: bool = False
    """Whether each row loses its mean first, which makes the cosine a correlation."""
    transform: Literal["ranks", "biweight"] | None = None
    """What replaces each row's values before that."""
    filled_from: Literal["row", "column"] = "column"
    """Whose mean a missing cell takes."""

    @property
    def is_correlation(self) -> bool:
        """The biweight transform centres a row by itself, on its median."""
        return self.is_centred or self.transform == "biweight"


SIMILARITIES = {
    "gaussian": SimilarityTraits(is_cosine=False),
    "cosine": SimilarityTraits(is_cosine=True),
    "correlation": SimilarityTraits(is_cosine=True, is_centred=True, filled_from="row"),
    "spearman": SimilarityTraits(is_cosine=True, is_centred=True, transform="ranks", filled_from="row"),
    "bicor": SimilarityTraits(is_cosine=True, transform="biweight", filled_from="row"),
}
COSINES = tuple(kind for kind, traits in SIMILARITIES.items() if traits.is_cosine)
CORRELATIONS = tuple(kind for kind, traits in SIMILARITIES.items() if traits.is_correlation)

EPSILON = 0.3
POOR_EPSILON = 0.9  # past this, a percentage says little, and a grown tree may beat a sample
FAILURE_PROBABILITY = 1e-6
MIN_SIZE, MERGE, P_VALUE = 30, 0.75, 0.01
MODULE_POWER: Final = 6
MODULE_NEGATIVE: Final = "abs"
PROBES = 256
CUT_LIMIT = 100_000
MOST_CLUSTERS = 200  # each eight take a further product in each step of the eigensolver
MOST_VISIBLE = 16  # clusters that are counted; that many means "or more"
MOST_RESOLUTION = 1e12
PLAN_CLUSTERS = (2, 5, 10)
PLAN_EPSILONS = (0.1, 0.2, 0.3, 0.5)


def check_sampling(options: Mapping[str, Any]) -> None:
    """Refuse options of `sparsify` that contradict each other."""
    method = options["method"]
    exact, oversampling, clusters = options["exact"], options["oversampling"], options["clusters"]
    by_theorem = method in GRAPH_THEOREMS + HYPERGRAPH_THEOREMS
    sizes = [name for name in ("epsilon", "max_edges", "keep") if options[name] is not None]
    if len(sizes) > 1:
        raise InputError(f"give either {sizes[0]} or {sizes[1]}, not both")
    budget = next((name for name in sizes if name != "epsilon"), None)
    if budget and (by_theorem or oversampling is not None):
        raise InputError(
            f"{budget} sets the rate of the default method, so it takes no other method or oversampling"
        )
    if clusters is not None and (by_theorem or oversampling is not None or budget):
        raise InputError(
            "clusters chooses the rate of the default method, so it takes no other method, "
            "oversampling, max_edges or keep"
        )
    if method == "optimized" and (clusters is not None or oversampling is not None):
        raise InputError(
            "the method optimized takes epsilon, max_edges or keep, and no clusters or oversampling"
        )
    if options["favor"] is not None and (by_theorem or oversampling is not None or clusters is not None):
        raise InputError(
            "favor spends the error that a certificate allows, so it takes no theorem's method, oversampling "
            "or clusters"
        )
    if exact and not by_theorem:
        raise InputError(
            f"exact applies only to the methods {', '.join(GRAPH_THEOREMS + HYPERGRAPH_THEOREMS)}"
        )


def check_objective(objective: str, groups: object, resolution: float) -> None:
    if objective == "modularity" and groups is not None:
        raise InputError(
            "modularity chooses the number of groups itself; raise resolution for more of them, "
            "or set the objective to normalized_cut"
        )
    if objective != "modularity" and groups is None:
        raise InputError("the objective normalized_cut needs groups, their number")
    if objective != "modularity" and resolution != 1:
        raise InputError("resolution applies only to the objective modularity")
    if resolution > MOST_RESOLUTION:
        raise InputError(f"resolution={resolution:g} is past the limit of {MOST_RESOLUTION:g}")


def check_modules(kind: str | None, merge: float) -> None:
    if kind not in (None, *CORRELATIONS):
        kinds = f"{', '.join(CORRELATIONS[:-1])} or {CORRELATIONS[-1]}"
        raise InputError(f"modules needs the similarity {kinds}, and this is {kind}")
    if merge > 1:
        raise InputError(f"merge is a correlation, and so at most 1, not {merge:g}")


def check_runs(method: str, runs: object) -> None:
    if runs is not None and method not in RANDOMISED_CUT_METHODS:
        raise InputError("runs applies only to the methods karger and karger-stein")


def check_similarity(kind: str | None, bandwidth: object, power: object, negative: object) -> None:
    if bandwidth is not None and kind in (None, *COSINES):
        raise InputError("bandwidth applies only to the similarity gaussian")
    if (power not in (None, 1) or negative == "shift") and kind not in COSINES:
        raise InputError(f"power, and negative=shift, apply only to the similarities {', '.join(COSINES)}")
