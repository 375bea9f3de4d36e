"""Hsu and Hsieh's SARS model."""
