"""The back ends for a market with a horizon: the compiled route first, else a general solver."""
