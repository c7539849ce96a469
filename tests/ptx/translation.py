"""A PTX module as a C file, with one function for each kernel and each routine."""

import re

from .instructions import UnknownInstruction, statement, word

_ROUTINE = re.compile(r"\.(?:entry|func\s+\([^)]*\))\s+(\w+)\s*\(([^)]*)\)\s*\{(.*?)\n\}", re.S)
_INSTRUCTION = re.compile(r"(?:@(!?)(%\w+)\s+)?([\w.]+)\s*(.*)", re.S)
_OPERAND = re.compile(r"\{.*?\}|\(.*?\)|[^,\s]+", re.S)
# A label, a brace that stands alone on its line, or anything up to a semicolon.
_PIECE = re.compile(r"\$\w+:|[{}](?=\s*(?:\n|$))|[^\s;][^;]*")


def translate(ptx):
    """The C source, and the width in bytes of each kernel's parameters."""
    routines = _ROUTINE.findall(re.sub(r"//.*", "", ptx))
    lines = ['#include "machine.h"', *(f"Routine {name};" for name, _, _ in routines)]
    widths = {}
    for name, parameters, body in routines:
        widths[name] = [int(bits) // 8 for bits in re.findall(r"\.param \.[subf](\d+)", parameters)]
        lines += [f"word {name}(const word* parameters, Thread* thread) {{", *_body(body), "}"]
    return "\n".join(lines), widths


def _body(body):
    registers = set(re.findall(r"%(\w+)\b(?![.<])", body))
    passed = set(re.findall(r"\.param \.b\d+ (\w+);", body))
    yield from (f"word {name} = 0;" for name in sorted(registers | passed | {"func_retval0"}))
    yield from (f"word at_{label} = 0;" for label in re.findall(r"\$(\w+):", body))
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
            if ".f64" in opcode and not opcode.startswith(("ld.", "st.", "mov.", "selp.")):
                yield "if (COUNTING) ++thread->counts.float64_instructions;"
            yield f"{condition}{statement(opcode, _OPERAND.findall(operands))};"
