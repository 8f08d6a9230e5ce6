"""The equations of the games, each written once."""
