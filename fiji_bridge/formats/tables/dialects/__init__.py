"""Tell which tool wrote a table of named columns, and what each column holds."""
