"""What a case can say: its parts in Python, and the keys of its file."""
