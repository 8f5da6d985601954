"""The search for modes that comes before the chains of `auto` tuning."""
