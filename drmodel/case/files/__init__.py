"""Case files on disk, and the tables that lie beside them."""
