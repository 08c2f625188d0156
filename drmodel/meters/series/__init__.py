"""From scanned readings to one named series of energy for each site."""
