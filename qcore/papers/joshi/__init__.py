"""Joshi, Sharma and Prajapati's SIQS model."""
