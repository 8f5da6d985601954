"""Stan programs, run by the interpreter `stanli`."""
