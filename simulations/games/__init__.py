"""Graph families, games and their plays."""
