"""The terms of the equations and their laws, each written once."""
