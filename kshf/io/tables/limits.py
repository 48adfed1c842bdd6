"""Limits on a table's size."""

MAX_ROWS = 1_000_000
MAX_SHEET_BYTES = 500 * 10**6

TOO_MANY_ROWS = f"it has more than {MAX_ROWS:,} rows, which is the limit"
