"""The small-N witness: the exact chain on all 2^N states. It knows nothing of the theory."""
