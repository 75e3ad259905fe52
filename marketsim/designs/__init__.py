"""The market designs: each one's options, the problem that it poses and its settlement rule."""
