"""Learning dynamics in one context: will these players reach an equilibrium?"""
