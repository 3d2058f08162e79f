"""The backend-neutral representation of a linear or integer program."""
