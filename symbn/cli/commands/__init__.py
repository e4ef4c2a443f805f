"""The commands by subject, each a function of its own name.

So that `--help` is instant, a command imports the library only when it runs. The names in `symbn` load on first use.
"""
