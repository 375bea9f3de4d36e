"""What an answer is made of: charts, tables, controls and words."""
