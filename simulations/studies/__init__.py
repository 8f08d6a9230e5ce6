"""Monte Carlo recovery studies, and planning how many plays a game needs."""
