"""Rigid bodies, joints and contact, and their lowering to a model."""
