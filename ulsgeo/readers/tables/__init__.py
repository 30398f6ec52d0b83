"""Users' tables: their rows, headers, numbers and totals."""
