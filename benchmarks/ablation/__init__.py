"""What each part of the sampler buys: the suite of problems, run with that part switched off."""
