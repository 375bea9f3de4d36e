"""Cells, numbers and dates from text files and workbooks, whatever the table is about."""
