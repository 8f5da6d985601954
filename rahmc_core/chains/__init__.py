"""Chains as resumable state machines: their starts, their warm-up and their draws."""
