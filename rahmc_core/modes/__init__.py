"""What is known of a target's modes, in NumPy: centres, scales and rough masses."""
