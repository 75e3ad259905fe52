"""What every kind of results shares: tables, CSV files, the manifest and the folder."""
