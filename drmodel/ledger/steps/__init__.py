"""A day's steps: entering its reports, storing its readings, and settling its payments."""
