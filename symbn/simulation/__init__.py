"""The large-N witness: it runs networks, and knows nothing of the theory."""
