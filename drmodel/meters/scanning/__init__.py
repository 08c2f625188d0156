"""From files and DataFrames to readings as numbers, with their stamps and keys as codes."""
