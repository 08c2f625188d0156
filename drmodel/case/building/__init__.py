"""From the parts of a case to the arrays of its problem."""
