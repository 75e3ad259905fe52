"""MATPOWER cases: from .m text or a .mat file to matrices, and from those to a study's tables."""
