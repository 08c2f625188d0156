"""From a table of days to a case, in which each load's readings are a few types."""
