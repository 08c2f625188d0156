"""Questions asked of a market. Each study returns data, which `drmodel.output` shows."""
