"""Pure rewrites that find and use structure. Each keeps the answer to the question."""
