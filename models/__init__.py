"""The bundled tasks. Each module has a ``problem()``."""
