"""URDF and MJCF files into a scene."""
