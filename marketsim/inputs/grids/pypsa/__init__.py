"""PyPSA networks: from a CSV folder or a netCDF file to a study's tables."""
