"""The corner plot, which Python, the command line and the web page all draw."""
