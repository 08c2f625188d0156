"""Models, policies, results and instructions in the formats of other tools."""
