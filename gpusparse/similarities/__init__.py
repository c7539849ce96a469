"""Graphs whose weights are computed from rows of data in each pass, and never stored."""
