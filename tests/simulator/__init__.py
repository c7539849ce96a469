"""The unchanged CuPy wheel on a simulated GPU. docs/gpu.md says what is real here and what is not.

Just before `import cupy`, the functions that CuPy takes from the CUDA runtime and driver are swapped.
That is private to CuPy, so requirements.txt pins its version. It needs x86-64 Linux and g++.
"""

import os
import sys


class _BeforeCupy:
    started = False

    def find_spec(self, name, path=None, target=None):
        if name == "cupy" and not self.started:
            self.started = True
            from . import calls, libraries, native

            os.environ["CUPY_ACCELERATORS"] = ""  # CUB comes compiled for a GPU
            os.environ.setdefault("CUPY_CACHE_DIR", str(native.FOLDER / "kernels"))
            calls.install()
            libraries.install()


def install():
    """From now on this process has a GPU. The work waits until CuPy is imported."""
    sys.meta_path.insert(0, _BeforeCupy())


def is_running():
    return any(isinstance(finder, _BeforeCupy) for finder in sys.meta_path)
