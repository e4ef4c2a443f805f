"""Model files, read into a `Model` of named rules.

A module here that defines `FORMAT`, a `base.Format`, is found and used; nothing else lists it.
"""
