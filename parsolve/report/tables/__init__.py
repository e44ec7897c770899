"""A sweep's table, as text, Markdown, LaTeX, CSV or JSON."""
