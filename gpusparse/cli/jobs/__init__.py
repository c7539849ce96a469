"""Job files, their runner, and its records and reports."""
