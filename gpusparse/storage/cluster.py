"""Shards on Dask workers. Dask schedules, and redoes the work of a worker that dies."""

import copy
import functools
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np

from ..backend import Array, Backend, choose_backend, gpu_of, to_host
from ..backend.library import thread_count
from ..errors import DeviceError
from . import Block
from .shards import Shard, Shards

T = TypeVar("T")

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30  # to wait for a cluster that has no workers
_LOST = "the connection to the Dask scheduler was lost"
_MOST_LOCAL_WORKERS = 4  # beyond this, threads inside a worker are cheaper than more processes


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise DeviceError(
            "a cluster needs Dask; in the gpusparse checkout, run `pip install '.[dask]'`"
        ) from None
    return distributed


def _physical_id(number: int) -> str:
    """cuda:N counts the visible GPUs, and dask-cuda counts all."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return visible.split(",")[number].strip() if visible else str(number)


def _local_cluster(device: str) -> Any:
    private: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    # With no dashboard, the scheduler still serves its health pages, by default on every interface.
    private["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if choose_backend(device).name != "cpu":
        try:
            from dask_cuda import LocalCUDACluster
        except ImportError:
            raise DeviceError(
                "a local cluster on GPUs needs dask-cuda; in the gpusparse checkout, "
                "run `pip install '.[dask-cuda]'`"
            ) from None
        chosen = {"CUDA_VISIBLE_DEVICES": _physical_id(int(device[5:]))} if device.startswith("cuda:") else {}
        return LocalCUDACluster(**private, **chosen)
    workers = min(thread_count(), _MOST_LOCAL_WORKERS)
    threads = {"GPUSPARSE_THREADS": str(thread_count() // workers)}
    return _distributed().LocalCluster(
        n_workers=workers, threads_per_worker=1, memory_limit=0, env=threads, **private
    )


@contextmanager
def connect(cluster: str, device: str) -> Iterator[Any]:
    """A client for `local` or for a scheduler's address."""
    distributed = _distributed()
    with ExitStack() as stack:
        stack.callback(_restore_environment, dict(os.environ))  # Dask sets its workers' variables here too
        target = stack.enter_context(_local_cluster(device)) if cluster == "local" else cluster
        try:
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise DeviceError(f"cannot reach a Dask scheduler at {cluster}: {error}") from None

        def is_connected(_: logging.LogRecord) -> bool:
            return bool(client.status == "running")

        # Once the scheduler is lost we say so ourselves, and Dask's tracebacks of reconnecting add nothing.
        (dask_log := logging.getLogger("distributed.client")).addFilter(is_connected)
        stack.callback(dask_log.removeFilter, is_connected)
        with client:
            yield client


def _restore_environment(saved: dict[str, str]) -> None:
    for name in os.environ.keys() - saved.keys():
        del os.environ[name]
    os.environ.update(saved)


def result_of(client: Any, future: Any) -> Any:
    """A future's result. Dask itself would wait for ever on a cluster with no worker that runs."""
    distributed = _distributed()
    last_seen = time.monotonic()
    while True:
        try:
            return future.result(timeout=2)
        except TimeoutError:
            if future.status == "error":  # the task itself may have timed out
                raise future.exception() from None
            if client.status != "running":
                raise DeviceError(_LOST) from None
            if (stall := _stall(client)) is None:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _WORKER_SECONDS:
                raise DeviceError(stall) from None
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            distributed.comm.CommClosedError,
        ) as error:
            cause = f"the Dask cluster could not finish a task: {error}"
            raise DeviceError(cause if client.status == "running" else _LOST) from None


def started(client: Any, work: Callable[[], T]) -> Callable[[], T]:
    """Submit the work. The returned function waits for its result, and raises whatever went wrong."""

    def lost() -> T:
        raise DeviceError(_LOST)

    if client.status != "running":
        return lost
    return functools.partial(result_of, client, client.submit(work, pure=False))


def _stall(client: Any) -> str | None:
    """The error for a cluster that makes no progress, should it stay so. None if it may make some."""
    try:
        workers = client.scheduler_info(n_workers=-1).get("workers", {}).values()
    except OSError:
        raise DeviceError(_LOST) from None
    if not workers:
        return f"the Dask cluster has had no workers for {_WORKER_SECONDS} seconds"
    # A paused worker finishes the tasks that it has begun, but starts none, and hands none on.
    is_busy = any(worker["metrics"].get("task_counts", {}).get("executing") for worker in workers)
    if is_busy or all(worker["status"] != "paused" for worker in workers):
        return None
    return (
        f"a Dask worker has been paused for {_WORKER_SECONDS} seconds, since its memory is near its limit; "
        "give the workers a higher --memory-limit"
    )


class _Opaque:
    """Keeps Dask from searching a value for keys and rebuilding its tuples."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrapped(function: Callable[..., T], item: Any, shared: _Opaque) -> T:
    return function(item.value if isinstance(item, _Opaque) else item, *shared.value)


def submit(
    client: Any,
    function: Callable[..., Any],
    items: Sequence[Any],
    shared: tuple[Any, ...],
    workers: Sequence[str] = (),
) -> list[Any]:
    """With `workers`, each item goes to its own, for as long as that one lives."""
    # As a task, the shared arguments travel once a worker, and survive a worker's death.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        common = client.submit(copy.copy, _Opaque(shared), pure=False)
        wrapped = [item if isinstance(item, _distributed().Future) else _Opaque(item) for item in items]
        if workers:
            placed = zip(wrapped, workers, strict=False)
            loosely = {"pure": False, "allow_other_workers": True}
            return [
                client.submit(_unwrapped, function, item, common, workers=[own], **loosely)
                for item, own in placed
            ]
        return client.map(_unwrapped, [function] * len(items), wrapped, [common] * len(items), pure=False)


def map_on(client: Any, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> Iterator[T]:
    futures = submit(client, function, items, shared)[::-1]
    while futures:
        yield result_of(client, futures.pop())


def moved(value: Any, move: Callable[[Array], Array]) -> Any:
    """The value, with `move` applied to each array in it, also inside tuples."""
    if isinstance(value, tuple):
        parts = [moved(part, move) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if isinstance(value, np.ndarray):
        return move(np.ascontiguousarray(value))
    return move(value) if gpu_of(value) is not None else value


def _hold(numbered: tuple[Shard, int], device: str) -> tuple[Any, ...]:
    """On a GPU worker the shard stays on the device; on a CPU worker, mapped from its file."""
    backend = choose_backend(device)
    with backend.active():
        return *map(backend.put, numbered[0].load()), numbered[1]


def _run_step(
    held: tuple[Any, ...], device: str, vertices: int, step: Callable[..., Any], args: tuple[Any, ...]
) -> Any:
    backend = choose_backend(device)
    with backend.active():
        src, dst, weight = map(backend.put, held[:3])
        return moved(
            step(Block(backend, vertices, src, dst, weight, held[3]), *moved(args, backend.put)), to_host
        )


class ClusterShards(Shards):
    """Results are reduced in the order of the shards, so no schedule changes their rounding."""

    def __init__(
        self,
        backend: Backend,
        num_vertices: int,
        shards: Sequence[Shard],
        budget: int,
        client: Any,
        device: str,
    ) -> None:
        super().__init__(backend, num_vertices, shards, budget)
        self.client, self.device = client, device.partition(":")[0]  # each worker sees its own GPU first
        self.held = submit(client, _hold, list(zip(shards, self.firsts, strict=False)), (self.device,))

    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        self.passes += 1
        shared = self.device, self.num_vertices, step, moved(args, to_host)
        for result in map_on(self.client, _run_step, self.held, *shared):
            yield moved(result, lambda array: self.backend.put(array.copy()))
