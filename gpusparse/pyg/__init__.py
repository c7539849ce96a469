"""Sparsifying for PyTorch Geometric. It needs the extra `pyg`; nothing else in gpusparse imports torch."""

from .sampler import EdgeSampler
from .transform import Sparsify

__all__ = ["EdgeSampler", "Sparsify"]
