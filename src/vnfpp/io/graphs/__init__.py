"""Network files, a module per format. Each reads its files into a RawGraph."""
