"""Other libraries' arrays, tables and graphs. None of those libraries is imported; see `adapting`."""
