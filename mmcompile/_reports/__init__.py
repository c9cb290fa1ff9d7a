"""Plans, comparisons and posteriors, shown as text, JSON or HTML."""
