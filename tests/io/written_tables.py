"""A known table of rows, written in a random one of the ways that people write them."""

import logging
import random
import re
from contextlib import contextmanager

import numpy as np

import gpusparse as gs

HEADERS = {
    "names": lambda rng, n: [f"s{i}" for i in range(n)],
    "phrases": lambda rng, n: [f"mouse {i}, left" for i in range(n)],
    "dates": lambda rng, n: [f"2021-03-{i + 1:02}" for i in range(n)],
    "dates as numbers": lambda rng, n: [f"202103{day:02}" for day in sorted(rng.sample(range(1, 29), n))],
    "doses": lambda rng, n: [f"{0.1 * 3**i:.1f}" for i in range(n)],
    "numbered": lambda rng, n: [str(i + 1) for i in range(n)],
    "any integers": lambda rng, n: list(map(str, rng.sample(range(5000), n))),
    "any numbers": lambda rng, n: [f"{rng.uniform(0, 12):.3f}" for _ in range(n)],
}
LABELS = {
    "names": lambda rng, n: [f"g{i}" for i in range(n)],
    "with marks": lambda rng, n: [
        f"g{i}{rng.choice(['', ' a', ',b', ';c', chr(39), chr(34)])}" for i in range(n)
    ],
    "ids": lambda rng, n: list(map(str, rng.sample(range(1000, 900_000), n))),
}
ANNOTATIONS = {
    "note": lambda rng, n: [
        rng.choice(["kinase", "a, b", "x y", '"HLA" class I', '5" UTR']) for _ in range(n)
    ],
    "Length": lambda rng, n: [str(rng.randrange(300, 9000)) for _ in range(n)],
    "ENTREZ": lambda rng, n: list(map(str, rng.sample(range(100, 200_000), n))),
}


def written(seed):
    """The text, the true values, and the options that would settle it."""
    rng = random.Random(seed)
    height, width = rng.randrange(20, 60), rng.randrange(8, 16)
    is_whole = rng.random() < 0.3
    values = np.random.default_rng(seed).normal(8, 2, (height, width)).round(0 if is_whole else 3)
    wrapper, delimiter = rng.choice([None, None, None, "gct", "arff"]), rng.choice(",\t;| ")
    labels = rng.choice([*LABELS] if wrapper == "gct" else [None, *LABELS])
    header = rng.choice([*HEADERS] if wrapper else [None, *HEADERS])
    if labels in (None, "ids") and not wrapper and header in ("any numbers", *["any integers"] * is_whole):
        labels = "names"  # else nothing at all tells the header from a row
    notes = ["note"] if wrapper == "gct" else rng.sample([*ANNOTATIONS], rng.choice([0, 0, 1, 2]))
    others = {rng.choice(["gene", "Name"]): LABELS[labels](rng, height)} if labels else {}
    others |= {name: ANNOTATIONS[name](rng, height) for name in notes}
    comma = delimiter == ";" and rng.random() < 0.5
    quoting = rng.choice(["needed", "text", "all", *["never"] * (delimiter == "\t")])

    def cell(text):
        is_number = re.fullmatch(r"[-\d.]+", text)
        text = text.replace(".", ",") if is_number and comma else text
        is_needed = delimiter in text or '"' in text
        if not {"needed": is_needed, "text": not is_number, "all": True, "never": False}[quoting]:
            return text
        if wrapper == "arff":
            return "'" + re.sub(r"""(['"])""", r"\\\1", text) + "'"
        return '"' + text.replace('"', '""') + '"'

    names = [*others, *HEADERS[header](rng, width)] if header else None
    rows = [
        [*(column[at] for column in others.values()), *(f"{v:g}" for v in values[at])] for at in range(height)
    ]
    lines = [delimiter.join(map(cell, row)) for row in [names] * bool(names and wrapper != "arff") + rows]
    if wrapper == "gct":
        lines = ["#1.2", f"{height}{delimiter}{width}", *lines]
    elif wrapper == "arff":
        kinds = ["numeric" if column[0].isdigit() else "string" for column in others.values()] + [
            "real"
        ] * width
        lines = [
            "@relation r",
            *(f"@attribute '{n}' {k}" for n, k in zip(names, kinds, strict=True)),
            "@data",
            *lines,
        ]
    settling = {"header": bool(header), "columns": f"{len(others) + 1}-", "delimiter": delimiter}
    settling |= {"decimal": "," if comma else ".", "quote": "none" if quoting == "never" else '"'}
    return rng.choice(["\n", "\r\n"]).join(lines) + "\n", values, settling


@contextmanager
def _warnings():
    handler, said = logging.Handler(logging.WARNING), []
    handler.emit = lambda record: said.append(record.getMessage())
    logging.getLogger("gpusparse").addHandler(handler)
    yield said
    logging.getLogger("gpusparse").removeHandler(handler)


def steps_to_read_right(path, values, settling):
    """How many rounds of advice it takes, each of which sets the options that the messages name."""
    options = {}
    for step in range(len(settling) + 1):
        with _warnings() as said:
            try:
                found = gs.similarity(path, "correlation", negative="abs", read_options=options)._rows
                if np.array_equal(found, values):
                    return step
            except gs.InputError as error:
                said.append(str(error))
        named = {name for text in said for name in settling if re.search(rf"option {name}|`{name}:", text)}
        assert named - set(options), f"misread with {options}: {said}"
        options |= {name: settling[name] for name in named}
    raise AssertionError("no advice helped")
