"""The table of days behind every fit: each load's use and the net demand, by date."""
