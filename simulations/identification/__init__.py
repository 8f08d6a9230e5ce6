"""What plays of a game could show of its weights, before there are any."""
