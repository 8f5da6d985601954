"""Which modes are copies of each other, and each one's best point, on the parameters' own scale.

It is plain NumPy, and needs only the modes' shapes and the density in batches.
"""
