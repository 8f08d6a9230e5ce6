"""The recovery theorem, checked on a game and its data."""
