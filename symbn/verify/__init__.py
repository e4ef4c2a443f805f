"""The theory beside its witnesses."""
