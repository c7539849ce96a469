"""What the device code would ask of a GPU, counted as it runs on the host."""

import ctypes
import re

import numpy as np

from . import module

_TRACED = 1 << 21  # atomic adds of a launch
_LOADED = 1 << 24
_FEW_ADDRESSES = 1024
_CROWD = 32  # adds an address, on average


class RolledModule(module.RawModule):
    """No loop over elements is unrolled, so each pass of a label is one element."""

    def __init__(self, *, code, options):
        rolled = re.sub(r"(?<!UNROLL\) )(?<!unroll 1\"\) )\b(for \(|do \{)", r'_Pragma("unroll 1") \1', code)
        super().__init__(code=rolled, options=options)


class TracedModule(module.RawModule):
    sectors = atomic_adds = 0
    """Of the last launch: the 32-byte sectors that its warps' atomic adds touched, and the adds."""
    crowded = frozenset()
    """The kernels whose atomic adds fell on a few addresses."""

    def get_function(self, name):
        launch, trace = super().get_function(name), np.empty((_TRACED, 3), np.int64)
        pointer, room, traced = (
            ctypes.c_uint64.in_dll(self.library, n) for n in ("trace", "trace_room", "traced")
        )

        def launch_and_look(*given):
            pointer.value, room.value, traced.value = trace.ctypes.data, _TRACED, 0
            launch(*given)
            pointer.value = room.value = 0
            warp, turn, address = trace[: traced.value].T
            if 0 < len(address) < _TRACED and name.startswith("laplacian"):
                keys = (warp << 10 | turn) << 32 | (address - address.min()) >> 5
                TracedModule.sectors, TracedModule.atomic_adds = len(np.unique(keys)), len(address)
            addresses = len(np.unique(address[: 1 << 16]))
            if addresses < _FEW_ADDRESSES and len(address) > _CROWD * addresses:
                TracedModule.crowded |= {name}

        return launch_and_look


class LoadCountingModule(module.RawModule):
    sectors = 0
    """The 32-byte sectors that warps' loads from global memory have touched, each counted once a load."""

    def get_function(self, name):
        launch = super().get_function(name)
        pointer, room, count = (
            ctypes.c_uint64.in_dll(self.library, n) for n in ("loaded", "loaded_room", "sectors_loaded")
        )

        def launch_and_count(*given):
            table = np.zeros(_LOADED, np.uint64)
            pointer.value, room.value, count.value = table.ctypes.data, _LOADED, 0
            launch(*given)
            pointer.value = 0
            assert count.value < _LOADED // 2, f"{name} loads too much to count"
            LoadCountingModule.sectors += count.value

        return launch_and_count
