"""The one way in for tables: bytes, text, rows, tables, named columns, numbers."""
