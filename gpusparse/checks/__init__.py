"""Checks of a sparsifier: a certificate for all cuts, and a search for a bad one."""
