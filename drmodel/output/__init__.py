"""Charts, pages, notebook displays and files for other tools."""
