"""How clearing problems are solved. Only this package imports a solver."""
