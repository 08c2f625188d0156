"""What a header, a title, a date or a time says, in many languages."""
