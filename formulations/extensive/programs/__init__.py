"""What a solver is given and what it answers, and the check that an answer is optimal."""
