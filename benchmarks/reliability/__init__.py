"""How often a default job is right, on generated problems whose answers are exact."""
