"""Many graphs in one input or output: stacks of matrices, and tables with a column of keys."""
