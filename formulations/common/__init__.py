"""What every layer shares: array types, errors, progress and compiling."""
