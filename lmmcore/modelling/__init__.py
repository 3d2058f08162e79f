"""Write a model in Python, or pass it as matrices."""
