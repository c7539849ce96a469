"""The errors that a user can cause."""

from typing import Self


class Error(Exception):
    """The base of every error that gpusparse raises on purpose."""


class InputError(Error, ValueError):
    """An argument, a file or a job file is wrong, or past a stated limit."""

    option: str | None = None
    """The option that would settle it, if there is one."""

    def about(self, option: str | None) -> Self:
        self.option = option
        return self


class DeviceError(Error):
    """The GPU or the cluster that was asked for cannot be used."""


class OutOfMemoryError(Error, MemoryError):
    """The work does not fit the device, the machine or the memory limit."""


class OutputError(Error):
    """A result or a scratch file could not be written."""
