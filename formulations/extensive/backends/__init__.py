"""The solvers. Each is a function from a `Program` to an `Answer`, and sees no market."""
