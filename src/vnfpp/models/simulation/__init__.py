"""Packet simulation, as an independent check of the model."""
