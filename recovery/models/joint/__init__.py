"""What the models share that estimate the types' loadings together with the weights."""
