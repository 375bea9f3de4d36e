"""How equilibria and orbits change with one parameter."""
