"""Radios that users write: objects given as ``radios=``, and boards that plug-ins add."""
