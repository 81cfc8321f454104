"""Table reading for all readers, in steps: bytes, text, rows, tables, named columns, numbers."""
