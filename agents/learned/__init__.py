"""Trained policies: their network, their run folder, those that ship, and teams of them."""
