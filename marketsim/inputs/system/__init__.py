"""The units, loads and lines of a study, from its tables and an imported grid."""
