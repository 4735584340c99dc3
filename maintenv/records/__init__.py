"""People's records: reading their tables, and fitting parameters to them."""
