"""The compiled C++ library, and the argument checks that both backends share."""

import ctypes
import functools
import operator
import os
import re
import struct
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import DeviceError, InputError
from ..reporting.progress import advance
from .control_groups import cpu_quota

KERNEL_FOLDER = Path(__file__).parent / "kernels"
_FILE_NAME = "libgpusparse.so"
_SLOT_CODES = {"i": "q", "u": "Q", "f": "d"}
# In NumPy's ABI, the pointer to an array's data follows the object's header. Reading it there takes a sixth
# of the time of `array.ctypes.data`, which would be most of a launch on a small graph.
_DATA_OFFSET = object.__basicsize__
_word_at = ctypes.c_size_t.from_address


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    is_array: bool


@functools.cache
def _library() -> ctypes.CDLL:
    path = Path(os.environ.get("GPUSPARSE_LIBRARY") or KERNEL_FOLDER / _FILE_NAME)
    try:
        if not path.exists() and "GPUSPARSE_LIBRARY" not in os.environ:
            # An editable install keeps the library apart from the source.
            from importlib.metadata import distribution

            path = Path(str(distribution("gpusparse").locate_file(f"gpusparse/backend/kernels/{_FILE_NAME}")))
        return ctypes.CDLL(str(path))
    except (OSError, ImportError) as error:
        raise DeviceError(f"cannot load the kernels ({error}); build them with `pip install .`") from None


def _exported(symbol: str) -> str:
    text = getattr(_library(), symbol)
    text.restype = ctypes.c_char_p
    return text().decode()


class Function:
    """A kernel or a host routine, with the signature that C++ derived for it."""

    def __init__(self, name: str) -> None:
        self.name = name
        names = [re.findall(r"\w+", part)[-1] for part in _exported(f"{name}_declaration").split(",")]
        self.parameters = [
            Parameter(called, np.dtype(code[:2]), len(code) > 2)
            for called, code in zip(names, _exported(f"{name}_signature").split(), strict=True)
        ]
        self._names = frozenset(names)
        self._in_order = operator.itemgetter(*names) if len(names) > 1 else lambda args: [args[names[0]]]
        numbered = list(enumerate(self.parameters))
        self.array_places = [place for place, each in numbered if each.is_array]
        self.scalar_types = [(place, each.dtype.type) for place, each in numbered if not each.is_array]
        codes = ("Q" if p.is_array else _SLOT_CODES[p.dtype.kind] for p in self.parameters)
        self._slots = struct.Struct("=" + "".join(codes))
        self._entry = getattr(_library(), f"{name}_entry")
        self._entry.argtypes = (ctypes.c_char_p, ctypes.c_longlong, ctypes.c_int)
        self._entry.restype = ctypes.c_longlong

    def checked(self, args: Mapping[str, Any], array_type: type[Any]) -> list[Any]:
        """The arguments in order. Neither ctypes nor CuPy looks at types or strides. None is null."""
        if args.keys() != self._names:
            unknown, lacking = sorted(args.keys() - self._names), sorted(self._names - args.keys())
            raise TypeError(f"{self.name} got the unknown arguments {unknown}, and lacks {lacking}")
        in_order = list(self._in_order(args))
        for (name, dtype, is_array), arg in zip(self.parameters, in_order, strict=True):
            if not is_array:
                if isinstance(arg, array_type):
                    raise TypeError(f"argument {name} of {self.name} must be a scalar")
                if dtype.itemsize == 4 and not -(2**31) <= arg < 2**31:
                    raise OverflowError(f"argument {name} of {self.name} does not fit 32 bits")
            elif arg is not None and not (
                isinstance(arg, array_type)
                and (arg.dtype is dtype or arg.dtype == dtype)
                and arg.flags.c_contiguous
            ):
                raise TypeError(
                    f"argument {name} of {self.name} must be a contiguous {dtype} array "
                    f"on the backend's device, not {type(arg).__name__} of {getattr(arg, 'dtype', '?')}"
                )
        return in_order

    def run(self, args: Mapping[str, Any], count: int = 0, threads: int = 1) -> int:
        """Run on the host. With zero threads, items run one by one in a scrambled order."""
        slots = self.checked(args, np.ndarray)
        for place in self.array_places:
            slots[place] = 0 if slots[place] is None else _word_at(id(slots[place]) + _DATA_OFFSET).value
        status = self._entry(self._slots.pack(*slots), count, threads)
        if status == -1:
            raise MemoryError(f"{self.name} ran out of host memory")
        return status


function = functools.cache(Function)
_cpu_quota = functools.cache(cpu_quota)


def thread_count() -> int:
    """GPUSPARSE_THREADS, else OMP_NUM_THREADS, else the cores that this process may use."""
    if setting := os.environ.get("GPUSPARSE_THREADS"):
        if not (setting.isdecimal() and 1 <= int(setting) <= 4096):
            raise InputError(f"GPUSPARSE_THREADS must be a whole number from 1 to 4096, not {setting!r}")
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min(cores, _cpu_quota() or cores)
    shared = os.environ.get("OMP_NUM_THREADS", "")
    return min(int(shared), cores) if shared.isdecimal() and int(shared) else cores


def run_on_host(name: str, /, **args: Any) -> int:
    return function(name).run(args)


def run_interruptibly(name: str, is_quick: bool = False, items: int = 0, /, **args: Any) -> int:
    """Run a long host routine on a thread, since Python handles Ctrl-C only between its own steps.

    One that `is_quick` ends before anyone would press it, and is not worth a thread. A kernel needs its
    number of `items`.
    """
    cancel = np.zeros(1, np.int32)
    run = functools.partial(function(name).run, dict(args, cancel=cancel), items)
    if is_quick:
        return run()
    outcome: list[int | Exception] = []
    finished = threading.Event()

    def work() -> None:
        try:
            outcome.append(run())
        except Exception as error:
            outcome.append(error)
        finished.set()

    threading.Thread(target=work, daemon=True).start()
    try:
        while not finished.wait(0.1):
            advance(0)
    finally:
        cancel[0] = 1
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]
