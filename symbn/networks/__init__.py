"""One concrete network, its file formats, and the bundled models."""
