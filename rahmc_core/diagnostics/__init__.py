"""From draws to a summary and a verdict."""
