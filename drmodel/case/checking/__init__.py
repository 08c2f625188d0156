"""What must hold of a case's arrays, however they were made."""
