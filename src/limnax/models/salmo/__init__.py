"""SALMO and its library of formulations, reconstructed from the SALMO-OO thesis."""
