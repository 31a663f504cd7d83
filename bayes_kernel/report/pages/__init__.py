"""The HTML pages and their sentences."""
