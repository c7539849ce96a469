"""Rows of numbers with their names, from an array, a table or a file."""

from .sources import read_rows

__all__ = ["read_rows"]
