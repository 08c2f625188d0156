"""The formulations that need no general solver."""
