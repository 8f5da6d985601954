"""Section 4 of Vishwanath and Tak, "Repelling-Attracting Hamiltonian Monte Carlo"."""
