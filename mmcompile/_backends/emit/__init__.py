"""A plan as a file: standalone Python or C, or JSON that can be loaded again."""
