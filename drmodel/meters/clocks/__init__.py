"""From stamps as they are written to the instants at which intervals start."""
