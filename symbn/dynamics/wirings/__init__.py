"""The wirings, one a file."""
