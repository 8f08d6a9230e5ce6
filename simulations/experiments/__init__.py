"""The paper's experiments on real votes, with what it takes to judge them."""
