"""Where the stationary states change, as the noise or any other parameter varies."""
