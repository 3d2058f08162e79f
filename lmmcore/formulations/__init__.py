"""The leximin methods, one to a file."""
