"""The task `info`."""

from ...reporting.text import aligned
from ...storage.inputs import Input
from ..display import facts, size_in_words
from ..inputs import Result, Settings

FUNCTIONS = ()
PREFORMATTED = True


def run(source: Input, settings: Settings) -> Result:
    return source.summary() | dict(source.reading)


def describe(result: Result) -> list[str]:
    return [size_in_words(result), *aligned(facts(result), left=2)]
