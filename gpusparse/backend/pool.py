"""Handing a GPU's memory back after a public call.

CuPy's pool keeps what is freed, and no other library can use that. After a job on tiles it may be most of the
card. The pool cannot release a block of which any part is in use, so results are allocated outside it; see
`CudaBackend.put_result`.
"""

import functools
import gc
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class _Held(NamedTuple):
    """What the pool of one GPU held when a call first used it."""

    cupy: Any
    used: int
    total: int


_held: ContextVar[dict[int, _Held] | None] = ContextVar("held", default=None)


def note_pool(cupy: Any, number: int) -> None:
    """Called with GPU `number` as the current device, before anything is allocated on it."""
    if (held := _held.get()) is not None and number not in held:
        pool = cupy.get_default_memory_pool()
        held[number] = _Held(cupy, pool.used_bytes(), pool.total_bytes())


def releasing_gpu_memory(function: Callable[P, T]) -> Callable[P, T]:
    """The function, after which no pool holds more than it did before."""

    @functools.wraps(function)
    def releasing(*args: P.args, **kwargs: P.kwargs) -> T:
        if _held.get() is not None:
            return function(*args, **kwargs)
        held: dict[int, _Held] = {}
        token = _held.set(held)
        try:
            return function(*args, **kwargs)
        except BaseException as error:
            if held:
                _clear_frames(error)
            raise
        finally:
            _held.reset(token)
            for number, before in held.items():
                _release(number, before)

    return releasing


def _clear_frames(error: BaseException | None) -> None:
    """A notebook keeps the last traceback, and so would keep the arrays in its frames."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _release(number: int, before: _Held) -> None:
    with before.cupy.cuda.Device(number):
        pool = before.cupy.get_default_memory_pool()
        if pool.used_bytes() > before.used:
            gc.collect()
        if pool.total_bytes() > before.total:
            pool.free_all_blocks()
