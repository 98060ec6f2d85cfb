"""Books to try the engine on: a small example, and large synthetic ones."""
