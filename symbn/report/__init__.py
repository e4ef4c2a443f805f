"""Results as text, JSON, LaTeX and figures."""
