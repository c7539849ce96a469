"""Devices, streams, sparse matrices, and raw kernels, which run from the host build in a scrambled order."""

import os
import re
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import scipy.sparse

from gpusparse.backend.library import function

from .arrays import meter, ndarray, on_the_device, unwrap, wrap


class Device:
    def __init__(self, device):
        self.id = device

    def __enter__(self):
        self.before, meter.device = meter.device, self.id
        return self

    def __exit__(self, *_):
        meter.device = self.before

    def synchronize(self):
        meter.wait_for(self.id)


class Stream:
    def __init__(self, non_blocking=False):
        self.non_blocking = non_blocking

    def __enter__(self):
        self.before, meter.stream = meter.stream, self

    def __exit__(self, *_):
        meter.stream = self.before


Stream.null = Stream()


@contextmanager
def using_allocator(allocator):
    before, meter.allocator = meter.allocator, allocator
    try:
        yield
    finally:
        meter.allocator = before


def visible_devices():
    """The physical ids of cuda:0, cuda:1 and so on."""
    return os.environ.get("CUDA_VISIBLE_DEVICES", "0,1").split(",")


class RawModule:
    def __init__(self, *, code, options):
        assert isinstance(options, tuple) and '#include "prelude.h"' not in code
        self.code = code

    def get_function(self, name):
        assert re.search(rf"KERNEL\({name},", self.code), f"{name} is not a portable kernel"
        kernel = function(name)

        @on_the_device
        def launch(grid, block, args):
            assert 0 < grid[0] < 2**31 and 0 < block[0] <= 1024
            count, *rest = args
            assert type(count) is np.int64
            meter.count_kernel(name)
            values = {p.name: _as_passed(p, arg) for p, arg in zip(kernel.parameters, rest, strict=True)}
            kernel.run(values, int(count), threads=0)

        return launch


def _as_passed(parameter, arg):
    """A raw kernel takes bytes as they come, so each must already have its parameter's exact type."""
    if not parameter.is_array:
        assert type(arg) is parameter.dtype.type
        return arg.item()
    if isinstance(arg, ndarray):
        return unwrap(arg)
    assert type(arg) is np.uint64 and arg == 0
    return None


class csr_matrix:
    def __init__(self, arg1, shape):
        self.data, self.indices, self.indptr = arg1
        self.format, self._matrix = "csr", scipy.sparse.csr_array(unwrap(arg1), shape=shape)

    dtype = property(lambda self: self._matrix.dtype)
    shape = property(lambda self: self._matrix.shape)

    def tocoo(self):
        """CuPy makes the rows on the current device, wherever the matrix is."""
        listed = self._matrix.tocoo()
        rows = wrap(listed.row)
        with Device(self.data.device.id):
            return SimpleNamespace(row=rows, col=wrap(listed.col), data=wrap(listed.data))


OFFERED = {
    "RawModule": RawModule,
    "get_default_memory_pool": lambda: SimpleNamespace(
        free_bytes=lambda: 0,
        free_all_blocks=lambda: None,
        get_limit=lambda: 0,
        used_bytes=lambda: 0,
        total_bytes=lambda: 0,
    ),
    "cuda": SimpleNamespace(
        Device=Device,
        Stream=Stream,
        using_allocator=using_allocator,
        get_allocator=lambda: meter.allocator or meter.allocate,
        runtime=SimpleNamespace(
            getDeviceCount=lambda: len(visible_devices()),
            getDeviceProperties=lambda device: {"name": b"Stand-in", "major": 0, "minor": 0},
            cudaDevAttrSingleToDoublePrecisionPerfRatio=87,
            deviceGetAttribute=lambda attrib, device: {87: 2}[attrib],
            deviceGetPCIBusId=lambda device: f"0000:0{visible_devices()[device]}:00.0",
            driverGetVersion=lambda: 0,
            runtimeGetVersion=lambda: 0,
            memGetInfo=lambda: (meter.claimed_free or meter.capacity - meter.used, meter.capacity),
        ),
    ),
}
