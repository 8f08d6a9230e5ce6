"""The Fisher information of each game, about all its unknowns together. It needs parameters, and no actions."""
