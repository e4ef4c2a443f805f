"""Laws of in-degree: the laws themselves, a family summed over one, its cut, and the bound on what the cut omits."""
