"""The application: who gets in, the routes, and errors as replies."""
