"""Reading the books: tables, a day's record, statements and the status. Nothing here writes."""
