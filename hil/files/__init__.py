"""What users bring: TOML files, tables, captures, and numbers with units."""
