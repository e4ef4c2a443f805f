"""Who updates when: in steps, or in continuous time. Each has `wire`, which lists a model's gates, and its kernels."""
