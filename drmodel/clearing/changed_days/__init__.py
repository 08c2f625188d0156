"""What was solved for a usual day, on a day when the clock changes within its horizon."""
