"""Files, and the graphs of other libraries: one module a format, over shared rules."""
