"""The page for a client: its words, tables and panels, and how they share one sheet of A4."""
