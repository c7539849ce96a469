"""What options may be, and the checks of arguments. They run before any work."""
