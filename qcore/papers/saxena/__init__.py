"""Saxena, Sharma and Agrawal's SIQR model."""
