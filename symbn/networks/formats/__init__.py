"""One module a format: parsing, and writing where it is supported."""
