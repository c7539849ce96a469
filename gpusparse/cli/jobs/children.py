"""The child processes that carry out runs. One may die without harming the others."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue

from ...errors import DeviceError
from .progress import RunCounter
from .records import Record
from .runs import JobFile
from .worker import execute

_STOP_SECONDS = 10


def _serve(connection: Connection) -> None:
    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)  # at once, so that nothing is written under a rerun

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError):
        while True:
            connection.send(execute(*connection.recv()))


class Child:
    """One child process, started anew after it dies."""

    def __init__(self) -> None:
        self.child: tuple[multiprocessing.process.BaseProcess, Connection] | None = None
        self.is_closed = False
        self.lock = threading.Lock()  # in a pool, one thread waits for the process and another closes it

    def execute(self, job_file: JobFile, counter: RunCounter | None) -> list[Record]:
        process, connection = self._started()
        try:
            connection.send((job_file, counter))
            while not connection.poll(1):  # its own children may hold the pipe open
                if not process.is_alive():
                    raise EOFError
            return connection.recv()
        except (EOFError, OSError):
            process.join(_STOP_SECONDS)
            code = process.exitcode or 0
            self._stop()
            cause = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
            hint = "; if memory ran out, set memory_limit" if code == -signal.SIGKILL else ""
            raise DeviceError(f"the job's process {cause}{hint}") from None

    def close(self) -> None:
        self.is_closed = True
        self._stop()

    def _started(self) -> tuple[multiprocessing.process.BaseProcess, Connection]:
        with self.lock:
            if self.is_closed:
                raise DeviceError("the jobs have been stopped")
            if self.child is None:
                context = multiprocessing.get_context("spawn")
                ours, theirs = context.Pipe()
                self.child = context.Process(target=_serve, args=(theirs,)), ours
                self.child[0].start()
                theirs.close()
            return self.child

    def _stop(self) -> None:
        with self.lock:
            if self.child:
                (process, connection), self.child = self.child, None
                if process.pid:
                    process.terminate()
                    process.join(_STOP_SECONDS)
                    process.kill()
                connection.close()


class ChildPool:
    """Several children, which work side by side and show no progress."""

    def __init__(self, size: int) -> None:
        self.children = [Child() for _ in range(size)]
        self.waiters = ThreadPoolExecutor(size)
        self.idle = SimpleQueue[Child]()
        for child in self.children:
            self.idle.put(child)

    def submit(self, job_file: JobFile) -> Callable[[], list[Record]]:
        """A function that waits for the records."""
        return self.waiters.submit(self._execute, job_file).result

    def _execute(self, job_file: JobFile) -> list[Record]:
        child = self.idle.get()
        try:
            return child.execute(job_file, None)
        finally:
            self.idle.put(child)

    def close(self) -> None:
        self.waiters.shutdown(wait=False, cancel_futures=True)
        for child in self.children:
            child.close()
