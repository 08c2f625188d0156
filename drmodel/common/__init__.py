"""What every layer shares: errors, text, files, tables, day classes and processes."""
