"""Tables, from CSV or a workbook, and those whose rows are nodes or VNFs."""
