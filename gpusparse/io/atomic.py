"""Files that appear whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from ..errors import InputError, OutputError

_LARGE_FOLDER = 200
_large_folders: dict[Path, list[str]] = {}
"""Their partial files. They are listed once, or writing n files into one would take time n²."""


def _sweep(target: Path) -> None:
    """Remove what a killed writer of this file left behind."""
    names = _large_folders.get(target.parent)
    if names is None:
        listed = os.listdir(target.parent)
        names = [name for name in listed if name.endswith(".partial")]
        if len(listed) > _LARGE_FOLDER:
            _large_folders[target.parent] = names
    for partial in (target.with_name(name) for name in names if name.startswith(f".{target.name[:200]}.")):
        owner = partial.name.split(".")[-2].split("-")[0]
        with suppress(OSError, psutil.Error):
            if not (owner.isdecimal() and psutil.pid_exists(int(owner))) or (
                psutil.Process(int(owner)).status() == psutil.STATUS_ZOMBIE
            ):
                partial.unlink()


def check_spelling(path: str | Path) -> None:
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(f"this locale cannot spell the name {path}; set LC_ALL=C.UTF-8") from None


def _target_of(path: Path) -> Path:
    check_spelling(path)
    target = Path(os.path.realpath(path))
    with _as_output_error(path):
        if target.exists() and not target.is_file():
            raise OutputError(f"cannot write {path}: it exists and is not a regular file")
    return target


def require_writable(path: Path) -> None:
    """Try the folder now, so that no work is lost to an output that cannot be written."""
    target = _target_of(path)
    with _as_output_error(path):
        tempfile.TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())).close()


@contextmanager
def _as_output_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path, is_durable: bool = True) -> Iterator[Path]:
    """A path to write, which takes `path`'s place if the block ends well. A durable file is on disk
    by then.
    """
    target = _target_of(path)
    partial = target.with_name(f".{target.name[:200]}.{os.getpid()}-{os.urandom(4).hex()}.partial")
    try:
        with _as_output_error(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):  # a folder may be writable and not readable
                _sweep(target)
            yield partial
            if is_durable:
                with partial.open("rb") as file:
                    os.fsync(file.fileno())
            partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, data: bytes, is_durable: bool = True) -> None:
    with replacing(path, is_durable) as partial:
        partial.write_bytes(data)
