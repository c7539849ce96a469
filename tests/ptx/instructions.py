"""One PTX instruction as a C statement, after NVIDIA's "Parallel Thread Execution ISA".

Only the forms listed here are known. Any other is an error, so that nothing is guessed.
"""

import re

_INTEGER = r"[sub](?:16|32|64)"
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|", "xor": "^"}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_FORMS = []


class UnknownInstruction(Exception):
    pass


def statement(opcode, operands):
    for pattern, translate in _FORMS:
        if found := re.fullmatch(pattern, opcode):
            return translate(*found.groups(), *operands)
    raise UnknownInstruction(f"{opcode} {', '.join(operands)}")


def _form(pattern):
    """The function gets the pattern's groups, then the operands."""

    def register(translate):
        _FORMS.append((pattern, translate))
        return translate

    return register


def word(operand):
    """A register, a number, or the address of a local array."""
    if special := re.fullmatch(r"%(ctaid|ntid|tid|nctaid)\.x", operand):
        return f"thread->{special[1]}"
    if re.fullmatch(r"%\w+", operand):
        return operand[1:]
    if re.fullmatch(r"0[df][0-9A-F]+", operand):
        return f"0x{operand[2:]}ull"
    if re.fullmatch(r"-?\d+U?|0x[0-9A-Fa-f]+U?", operand):
        return f"(word){operand.rstrip('U')}ull"
    if operand.startswith("__local_depot"):
        return f"(word){operand}"
    raise UnknownInstruction(f"the operand {operand}")


def _c_integer(kind):
    return f"{'int' if kind[0] == 's' else 'uint'}{kind[1:]}_t"


def _value(operand, kind):
    if kind == "pred":
        return f"({word(operand)} & 1)"
    return f"as_{kind}({word(operand)})" if kind[0] == "f" else f"({_c_integer(kind)}){word(operand)}"


def _set(target, kind, expression):
    return f"{word(target)} = {f'from_{kind}' if kind[0] == 'f' else '(word)'}({expression})"


def address_of(operand):
    base, _, offset = operand.strip("[]").partition("+")
    return f"({word(base)} + {word(offset or '0')})"


def _pointer(address, kind, space=None):
    place = f"thread->shared + (uint32_t){address_of(address)}" if space == ".shared" else address_of(address)
    return f"({_c_integer(kind)}*)({place})"


def _parameter(address):
    """A routine's own parameter, or a variable through which a call passes one."""
    name = address.strip("[]").removesuffix("+0")
    own = re.search(r"_param_(\d+)$", name)
    return f"parameters[{own[1]}]" if own else name


@_form(r"ret")
def _return():
    return "return func_retval0"


@_form(r"bra(?:\.uni)?")
def _branch(label):
    return f"goto {label.lstrip('$')}"


@_form(r"call\.uni")
def _call(result, name, arguments):
    return f"{result.strip('()')} = {name}((word[]){{{arguments.strip('()')}}}, thread)"


@_form(r"ld\.param\.[subf](?:32|64)")
def _load_parameter(target, address):
    return f"{word(target)} = {_parameter(address)}"


@_form(r"st\.param\.[subf](?:32|64)")
def _store_parameter(address, source):
    return f"{_parameter(address)} = {word(source)}"


def _counted(space, kind, count=1):
    if space in (".local", ".shared"):
        return ""
    return f", COUNTING && (thread->counts.bytes += {int(count) * int(kind[1:]) // 8})"


# A volatile access may race; a plain one may not, and ThreadSanitizer watches those.
@_form(r"ld(\.volatile)?(\.global|\.local|\.shared)?(?:\.nc)?\.([subf]\d+)")
def _load(volatile, space, kind, target, address):
    pointer = _pointer(address, kind, space)
    read = f"__atomic_load_n({pointer}, __ATOMIC_RELAXED)" if volatile else f"*{pointer}"
    return f"{word(target)} = {read}{_counted(space, kind)}"


@_form(r"st(\.volatile)?(\.global|\.local|\.shared)?\.([subf]\d+)")
def _store(volatile, space, kind, address, source):
    pointer, value = _pointer(address, kind, space), word(source)
    write = f"__atomic_store_n({pointer}, {value}, __ATOMIC_RELAXED)" if volatile else f"*{pointer} = {value}"
    return write + _counted(space, kind)


def _elements(space, count, kind, address, vector):
    """Each register of a vector, with the place in memory that it goes to or comes from."""
    registers = re.findall(r"[^{},\s]+", vector)
    if len(registers) != int(count):
        raise UnknownInstruction(f"a vector of {count} with the operands {vector}")
    pointer = _pointer(address, kind, space)
    return [(word(register), f"({pointer})[{at}]") for at, register in enumerate(registers)]


@_form(r"ld(\.global|\.local|\.shared)(?:\.nc)?\.v([24])\.([ubf](?:32|64))")
def _load_vector(space, count, kind, targets, address):
    elements = _elements(space, count, kind, address, targets)
    if any(re.search(rf"\b{register}\b", address) for register, _ in elements):
        raise UnknownInstruction(f"a load of {targets} that overwrites its own address")
    return ", ".join(f"{register} = {place}" for register, place in elements) + _counted(space, kind, count)


@_form(r"st(\.global|\.local|\.shared)\.v([24])\.([ubf](?:32|64))")
def _store_vector(space, count, kind, address, sources):
    elements = _elements(space, count, kind, address, sources)
    return ", ".join(f"{place} = {value}" for value, place in elements) + _counted(space, kind, count)


@_form(r"atom(\.global)\.(add\.f64|min\.u64|max\.u64|cas\.b32)")
@_form(r"atom(\.shared)\.(add\.u32)")
def _atomic(space, operation, target, address, *sources):
    kind, arguments = operation[-3:], ", ".join(map(word, sources))
    call = f"atomic_{operation.replace('.', '_')}(thread, {_pointer(address, kind, space)}, {arguments})"
    return f"{word(target)} = {call}{_counted(space, kind)}"


@_form(r"bar\.sync")
def _barrier(number):
    if number != "0":
        raise UnknownInstruction(f"the barrier {number}")
    return "barrier()"


@_form(r"shfl\.sync\.bfly\.b32")
def _shuffle(targets, source, gap, clamp, mask):
    """Over a whole warp only. Nothing reads the predicate, which says that the other lane exists."""
    whole_warp = f"{_value(clamp, 's32')} == 31 && {_value(mask, 's32')} == -1"
    target = word(targets.partition("|")[0])
    return f"{target} = {whole_warp} ? shuffle({word(source)}, {_value(gap, 'u32')}) : (abort(), 0)"


@_form(r"mov\.(\w+)")
def _move(kind, target, source):
    """Braces pack or unpack the halves of a 64-bit word."""
    if "{" not in target + source:
        return f"{word(target)} = {word(source)}"
    low, high = map(word, re.findall(r"[^{},\s]+", target if "{" in target else source))
    if kind != "b64":
        raise UnknownInstruction(f"mov.{kind} with a vector")
    if "{" in target:
        return f"{low} = (uint32_t){word(source)}, {high} = {word(source)} >> 32"
    return f"{word(target)} = (uint32_t){low} | {high} << 32"


@_form(r"cvta(?:\.to)?\.(?:global|local)\.u64")
def _convert_address(target, source):
    return f"{word(target)} = {word(source)}"


@_form(r"cvt\.rzi\.(s32|s64)\.f64")
def _truncate(kind, target, source):
    return _set(target, kind, f"saturated_{kind}({_value(source, 'f64')})")


@_form(r"cvt(?:\.rn)?(?:\.ftz)?\.(f32|f64)\.([suf]\d+)")
@_form(r"cvt\.([su]\d+)\.([su]\d+)")
def _convert(kind, source_kind, target, source):
    return _set(target, kind, _value(source, source_kind))


@_form(r"selp\.\w+")
def _select(target, first, second, condition):
    return f"{word(target)} = {_value(condition, 'pred')} ? {word(first)} : {word(second)}"


@_form(r"setp\.(eq|ne|lt|le|gt|ge)(u?)(?:\.ftz)?\.(\w+)")
def _compare(comparison, or_unordered, kind, target, first, second):
    first, second = _value(first, kind), _value(second, kind)
    test = f"{first} {_COMPARISONS[comparison]} {second}"
    if kind[0] == "f":
        test = f"isunordered({first}, {second}) ? {int(bool(or_unordered))} : {test}"
    return _set(target, "pred", test)


@_form(r"setp\.nan\.f64")
def _is_nan(target, first, second):
    return _set(target, "pred", f"isunordered({_value(first, 'f64')}, {_value(second, 'f64')})")


@_form(r"(add|sub|mul|div)\.rn\.ftz\.(f32)")
@_form(r"(add|sub|mul|div)\.rn\.(f64)")
@_form(rf"(div|rem)\.({_INTEGER})")
def _arithmetic(operation, kind, target, first, second):
    return _set(target, kind, f"{_value(first, kind)} {_SIGNS[operation]} {_value(second, kind)}")


@_form(rf"(add|sub|and|or|xor)\.({_INTEGER}|pred)")
@_form(rf"(mul)\.(?:lo|wide)\.({_INTEGER})")
def _wrapping_arithmetic(operation, kind, target, first, second):
    return _set(target, kind, f"(word){_value(first, kind)} {_SIGNS[operation]} (word){_value(second, kind)}")


@_form(rf"mad\.lo\.{_INTEGER}")
def _multiply_and_add(target, first, second, third):
    return f"{word(target)} = {word(first)} * {word(second)} + {word(third)}"


@_form(r"(fma|sqrt)\.rn\.f64")
@_form(r"(min|max|abs)\.f64")
def _function(name, target, *sources):
    name = name if name in ("fma", "sqrt") else f"f{name}"
    return _set(target, "f64", f"{name}({', '.join(_value(source, 'f64') for source in sources)})")


@_form(r"fma\.rn\.ftz\.f32")
def _fused(target, *sources):
    return _set(target, "f32", f"fmaf({', '.join(_value(source, 'f32') for source in sources)})")


@_form(r"sqrt\.rn\.ftz\.f32")
def _root(target, source):
    return _set(target, "f32", f"sqrtf({_value(source, 'f32')})")


@_form(r"neg\.ftz\.f32")
def _negate_float(target, source):
    return _set(target, "f32", f"-{_value(source, 'f32')}")


@_form(r"min\.ftz\.f32")
def _least(target, first, second):
    return _set(target, "f32", f"fminf({_value(first, 'f32')}, {_value(second, 'f32')})")


@_form(r"abs\.ftz\.f32")
def _absolute(target, source):
    return _set(target, "f32", f"fabsf({_value(source, 'f32')})")


@_form(rf"(min|max)\.({_INTEGER})")
def _extreme(which, kind, target, first, second):
    first, second = _value(first, kind), _value(second, kind)
    return _set(target, kind, f"{first} {'<' if which == 'min' else '>'} {second} ? {first} : {second}")


@_form(r"neg\.(f64|s32|s64)")
def _negate(kind, target, source):
    return _set(target, kind, f"-{_value(source, kind) if kind == 'f64' else word(source)}")


@_form(rf"not\.(?:{_INTEGER}|pred)")
def _invert(target, source):
    return f"{word(target)} = ~{word(source)}"


@_form(r"rcp\.(rn|approx\.ftz)\.f64")
def _reciprocal(rounding, target, source):
    """The approximate one has only its upper half."""
    return _set(target, "f64", f"1 / {_value(source, 'f64')}") + (" >> 32 << 32" * (rounding != "rn"))


@_form(rf"(shl|shr)\.({_INTEGER})")
def _shift(direction, kind, target, source, amount):
    """An amount past the width acts as the width."""
    value, amount, width = _value(source, kind), _value(amount, "u32"), int(kind[1:])
    if direction == "shr" and kind[0] == "s":
        return _set(target, kind, f"{value} >> ({amount} < {width} ? {amount} : {width - 1})")
    sign = "<<" if direction == "shl" else ">>"
    return _set(target, kind, f"{amount} < {width} ? (word){value} {sign} {amount} : 0")


@_form(r"bfi\.b64")
def _insert_bits(target, field, base, start, length):
    mask = ((1 << int(length)) - 1 << int(start)) % 2**64
    return f"{word(target)} = ({word(base)} & ~{mask}ull) | ({word(field)} << {start} & {mask}ull)"
