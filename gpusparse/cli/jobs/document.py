"""A job file's YAML as nodes that know their lines.

Scalars stay text until an option reads them. So 1e-6 is a number where one is wanted, and a job
named `no` or `007` keeps its name. No tag is ever acted on.
"""

import difflib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ...errors import InputError
from ...io.reading import reading
from ...io.tables.text import TextFile
from ...reporting.sizes import format_bytes
from ..options import Option

_MOST_BYTES = 1 << 24
_MOST_MERGES = 8
_MOST_FAULTS = 30


class Document:
    """Collects faults, so that one attempt reports them all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.faults = list[tuple[int, str]]()
        with reading(path):
            if len(data := TextFile(path).text.data) > _MOST_BYTES:
                raise InputError(f"{path} is past the limit of {format_bytes(_MOST_BYTES)} for a job file")
        text = data.decode()
        # Aliases can name one mapping many times over, so each is worked out once.
        self._merged: dict[tuple[int, int], dict[str, tuple[Node, Node]]] = {}
        try:
            self.root: Node | None = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = (
                "; quote a value that starts with * or {"
                if "alias" in f"{error.context} {error.problem}"
                else ""
            )
            raise InputError(f"{path}, line {line}: this is not valid YAML: {error.problem}{hint}") from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{path} is not valid YAML: {error}") from None

    def fault(self, node: Node | None, cause: str) -> None:
        self.faults.append((node.start_mark.line + 1 if node else 1, cause))
        if len(self.faults) > 100 * _MOST_FAULTS:
            self.finish()

    def finish(self) -> None:
        if faults := sorted(dict.fromkeys(self.faults), key=lambda fault: fault[0])[:_MOST_FAULTS]:
            raise InputError("\n".join(f"{self.path}, line {line}: {cause}" for line, cause in faults))

    def pairs(self, node: Node | None, what: str, depth: int = 0) -> dict[str, tuple[Node, Node]]:
        """A mapping's key and value nodes by name, with those that `<<` merges in."""
        if (id(node), depth) not in self._merged:
            self._merged[id(node), depth] = self._pairs(node, what, depth)
        return self._merged[id(node), depth]

    def _pairs(self, node: Node | None, what: str, depth: int) -> dict[str, tuple[Node, Node]]:
        if not isinstance(node, MappingNode) or depth > _MOST_MERGES:
            too_deep = f"<< merges nest deeper than the limit of {_MOST_MERGES}"
            self.fault(
                node, too_deep if depth > _MOST_MERGES else f"{what} must be a mapping of keys to values"
            )
            return {}
        own: dict[str, tuple[Node, Node]] = {}
        merged: dict[str, tuple[Node, Node]] = {}
        for key, value in node.value:
            name = key.value if isinstance(key, ScalarNode) else "?"
            if name == "<<":
                for base in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self.pairs(base, "what << merges", depth + 1) | merged
            elif name in own:
                self.fault(
                    key,
                    f"the key {name!r} is repeated; it is also on line {own[name][0].start_mark.line + 1}",
                )
            else:
                own[name] = key, value
        return merged | own

    def mapping(self, node: Node | None, what: str, keys: Collection[str]) -> dict[str, Node]:
        known = {}
        for name, (key, value) in self.pairs(node, what).items():
            if name in keys:
                known[name] = value
            else:
                nearest = difflib.get_close_matches(name[:100].lower(), list(keys), n=1, cutoff=0)[0]
                self.fault(key, f"unknown key {name!r} in {what}; the nearest valid name is {nearest!r}")
        return known

    def values(self, node: Node, option: Option) -> list[Any]:
        """An option's value, or those of its sweep. `null` gives the default."""
        if is_null(node):
            return [option.default]
        items = node.value if isinstance(node, SequenceNode) else [node]
        if not items or not all(isinstance(item, ScalarNode) for item in items):
            self.fault(node, f"{option.name} must be a value or a list of values")
            return [option.default]
        texts = [item.value for item in items]
        try:
            if option.kind.many:
                return [option.parse(texts if isinstance(node, SequenceNode) else texts[0])]
            return list(dict.fromkeys(option.parse(text) for text in texts))
        except InputError as error:
            self.fault(
                node, f"{option.name} {error}" if str(error).startswith("must") else f"{option.name}: {error}"
            )
            return [option.default]

    def value(self, node: Node | None, option: Option) -> Any:
        if isinstance(node, SequenceNode):
            self.fault(node, f"{option.name} takes one value, not a list")
        return option.default if node is None else self.values(node, option)[0]


def is_null(node: Node) -> bool:
    return node.tag == "tag:yaml.org,2002:null"
