"""The dynamics at N → ∞."""
