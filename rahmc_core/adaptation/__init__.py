"""How a chain of `auto` tuning learns its settings from its own warm-up."""
