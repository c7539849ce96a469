"""How work is told to the user: progress, notes, and numbers in words."""
