"""What is computed from a `ChainOperator`: stationary laws, passage and relaxation times, and finite times."""
