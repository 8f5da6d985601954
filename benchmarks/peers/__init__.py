"""rahmc beside other samplers, on one core."""
