"""A PTX module as a C file, with one function for each kernel and each routine."""

import re
from typing import NamedTuple

from .instructions import UnknownInstruction, address_of, statement, word

_ROUTINE = re.compile(
    r"\.(?:entry|func\s+\([^)]*\))\s+(\w+)\s*\(([^)]*)\)\s*(?:\.(?:maxntid|minnctapersm)[\d,\s]+)*\{(.*?)\n\}",
    re.S,
)
_INSTRUCTION = re.compile(r"(?:@(!?)(%\w+)\s+)?([\w.]+)\s*(.*)", re.S)
_OPERAND = re.compile(r"\{.*?\}|\(.*?\)|[^,\s]+", re.S)
# A label, a brace that stands alone on its line, or anything up to a semicolon.
_PIECE = re.compile(r"\$\w+:|[{}](?=\s*(?:\n|$))|[^\s;][^;]*")
_SHARED = re.compile(r"\.shared \.align \d+ \.[buf](\d+) (\w+)(?:\[(\d+)\])?;")


class Kernel(NamedTuple):
    widths: list[int]
    """Of its parameters, in bytes."""
    shared_bytes: int | None
    """None if it has no barrier and no shuffle."""


def translate(ptx):
    """The C source, and each Kernel by its name."""
    ptx = re.sub(r"//.*", "", ptx)
    shared = {name: int(bits) // 8 * int(count or 1) for bits, name, count in _SHARED.findall(ptx)}
    routines = _ROUTINE.findall(_SHARED.sub("", ptx))
    lines = ['#include "machine.h"', '#include "teams.h"', *(f"Routine {name};" for name, _, _ in routines)]
    kernels = {}
    for name, parameters, body in routines:
        taken = 0
        for array, size in shared.items():
            # The address of a shared array is its offset in the block's shared memory.
            body, uses = re.subn(rf"\b{array}\b", str(taken), body)
            taken += -(-size // 16) * 16 if uses else 0
        widths = [int(bits) // 8 for bits in re.findall(r"\.param \.[subf](\d+)", parameters)]
        kernels[name] = Kernel(widths, taken if re.search(r"\b(bar|shfl)\.sync", body) else None)
        lines += [f"word {name}(const word* parameters, Thread* thread) {{", *_body(body), "}"]
    return "\n".join(lines), kernels


def _body(body):
    registers = set(re.findall(r"%(\w+)\b(?![.<])", body))
    passed = set(re.findall(r"\.param \.b\d+ (\w+);", body))
    yield from (f"word {name} = 0;" for name in sorted(registers | passed | {"func_retval0"}))
    yield from (f"word at_{label} = 0;" for label in re.findall(r"\$(\w+):", body))
    yield from (f"word turn_{load} = 0;" for load in range(body.count("ld.global")))
    loads = 0
    for piece in _PIECE.findall(body):
        if piece in "{}" or piece.startswith((".reg ", ".param ", ".pragma ")):
            continue
        if piece.startswith("$"):
            count = f"at_{piece[1:-1]}"
            longest = "thread->counts.longest_walk"
            yield f"{piece[1:]} if (COUNTING && ++{count} > {longest}) {longest} = {count};"
        elif local := re.fullmatch(r"\.local \.align (\d+) \.b8\s+(\S+)", piece):
            yield f"_Alignas({local[1]}) char {local[2]};"
        elif piece.startswith("."):
            raise UnknownInstruction(piece)
        else:
            negated, guard, opcode, operands = _INSTRUCTION.fullmatch(piece).groups()
            condition = f"if ({negated}({word(guard)} & 1)) " if guard else ""
            operands = _OPERAND.findall(operands)
            if ".f64" in opcode and not opcode.startswith(("ld.", "st.", "mov.", "selp.")):
                yield "if (COUNTING) ++thread->counts.float64_instructions;"
            if opcode.startswith("ld.global"):
                noted = f"note_load(thread, {loads}, turn_{loads}++, {address_of(operands[1])})"
                yield f"{condition}if (COUNTING && loaded) {noted};"
                loads += 1
            yield f"{condition}{statement(opcode, operands)};"
