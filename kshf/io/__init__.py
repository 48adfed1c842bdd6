"""Reading and writing recordings, tables and result files."""
