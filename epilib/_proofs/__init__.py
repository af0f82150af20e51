"""Certificates in ball arithmetic, where every result carries a bound on its own error."""
