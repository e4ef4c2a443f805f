"""Rules that read their own past."""
