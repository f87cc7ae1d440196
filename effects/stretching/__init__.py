"""Time stretching that carries attacks over unstretched (Duxbury et al. 2001, section 4)."""
