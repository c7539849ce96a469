"""Rows of numbers with their names. A source gives typed columns or an array; `rules` does the rest."""

from .sources import read_rows

__all__ = ["read_rows"]
