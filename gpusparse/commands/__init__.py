"""What the command line and job files share: the tasks, their options, and how results are shown."""
